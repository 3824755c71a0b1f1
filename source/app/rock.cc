// The permeability and the storage that the parameters describe.

#include <dealflux/problem/channels.h>

#include <boost/algorithm/string/join.hpp>

#include <regex>

#include "io/text_input.h"
#include "model.h"

namespace dealflux::app
{
  using namespace dealii;
  using internal::in_quotes;
  using internal::refuse;

  namespace
  {
    /** From "name: value; ...". Regions that the @p text leaves out have the
     * field @p rest. */
    template <int dim, typename Value>
    Field<dim, Value>
    by_region(const std::string               &key,
              const std::string               &text,
              const std::string               &quantity,
              const PartNames                 &regions,
              std::optional<Field<dim, Value>> rest)
    {
      std::map<types::material_id, Field<dim, Value>> fields;
      const std::regex decimal_comma("[0-9]+,[0-9]+([eEdD][-+]?[0-9]+)?");
      for (const auto &[name, value] :
           split_pairs(key, regions.with_tags(text)))
        if (std::regex_match(value, decimal_comma))
          refuse(key,
                 ": the comma in ",
                 in_quotes(value),
                 " may be a decimal mark or a separator. Write a point, or a "
                 "space after the comma.");
        else if (const Field<dim, Value> field = parse_expression<dim>(
                   key, boost::join(split(value, ','), ";"));
                 regions.means_all(name))
          rest = field;
        else
          for (const unsigned int id : regions.ids(key, name, "region"))
            if (!fields.emplace(id, field).second)
              refuse(key,
                     ": cells of the region ",
                     in_quotes(name),
                     " have two ",
                     quantity == "storage" ? "storages." : "permeabilities.");

      // A box has no list of regions, and the id zero.
      if (rest)
        fields.emplace(0, *rest);
      for (const NamedPart &region : regions.parts)
        for (const unsigned int id : region.ids)
          if (rest)
            fields.emplace(id, *rest);
          else if (fields.count(id) == 0)
            refuse(key,
                   ": the region ",
                   in_quotes(region.name),
                   " has no ",
                   quantity,
                   '.');
      return Field<dim, Value>::by_material(fields);
    }
  } // namespace

  template <int dim>
  TensorField<dim>
  make_permeability(const Parameters      &p,
                    const Model<dim>      &model,
                    const CoarseMesh<dim> &mesh,
                    const RockProperties  &rock)
  {
    const MPI_Comm communicator =
      internal::communicator_of(*model.triangulation);
    std::optional<TensorField<dim>> field;
    if (!p.permeability.expression.empty())
      field = parse_expression<dim>("Permeability/Expression",
                                    p.permeability.expression);
    else if (p.permeability.field == "channels")
      {
        const BoundingBox<dim> box = mesh.vertices.empty() ?
                                       BoundingBox<dim>() :
                                       BoundingBox<dim>(mesh.vertices);
        const auto [low, high] =
          Utilities::MPI::broadcast(communicator, box.get_boundary_points(), 0);
        field = channel_permeability(low, high, p.mesh.seed);
      }
    else if (Utilities::MPI::logical_or(!rock.permeability[0].empty(),
                                        communicator))
      field = permeability_field(*model.triangulation, mesh, rock);
    return p.permeability.regions.empty() ? field.value_or(1.) :
                                            by_region("Permeability/Regions",
                                                      p.permeability.regions,
                                                      "permeability",
                                                      model.regions,
                                                      field);
  }

  template <int dim>
  ScalarField<dim>
  make_storage(const Parameters &p, const Model<dim> &model)
  {
    // An expression has a colon only after a question mark.
    const std::string key = "Transient/Storage", &text = p.transient.storage;
    if (text.find(':') < text.find('?'))
      return by_region<dim, double>(key, text, "storage", model.regions, {});
    return parse_expression<dim>(key, text);
  }

  template ScalarField<2>
  make_storage(const Parameters &, const Model<2> &);
  template ScalarField<3>
  make_storage(const Parameters &, const Model<3> &);

  template TensorField<2>
  make_permeability(const Parameters &,
                    const Model<2> &,
                    const CoarseMesh<2> &,
                    const RockProperties &);
  template TensorField<3>
  make_permeability(const Parameters &,
                    const Model<3> &,
                    const CoarseMesh<3> &,
                    const RockProperties &);
} // namespace dealflux::app
