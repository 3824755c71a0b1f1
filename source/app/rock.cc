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
    /** From "name: value; ...". With `all`, every region gets an entry. */
    RegionTexts
    texts_by_region(const std::string &key,
                    const std::string &text,
                    const char        *quantities,
                    const PartNames   &regions)
    {
      RegionTexts                texts;
      std::optional<std::string> rest;
      const std::regex decimal_comma("[0-9]+,[0-9]+([eEdD][-+]?[0-9]+)?");
      for (const auto &[name, value] :
           split_pairs(key, regions.with_tags(text)))
        if (std::regex_match(value, decimal_comma))
          refuse(key,
                 ": the comma in ",
                 in_quotes(value),
                 " may be a decimal mark or a separator. Write a point, or a "
                 "space after the comma.");
        else if (const std::string components =
                   boost::join(split(value, ','), ";");
                 regions.means_all(name))
          rest = components;
        else
          for (const unsigned int id : regions.ids(key, name, "region"))
            if (!texts.emplace(id, components).second)
              refuse(key,
                     ": cells of the region ",
                     in_quotes(name),
                     " have two ",
                     quantities,
                     '.');
      // Cells in no region have the id zero.
      if (rest)
        texts.emplace(0, *rest);
      for (const NamedPart &region : regions.parts)
        for (const unsigned int id : region.ids)
          if (rest)
            texts.emplace(id, *rest);
      return texts;
    }

    /** Regions that the @p texts leave out have the field @p rest. */
    template <int dim, typename Value>
    Field<dim, Value>
    by_region(const std::string                      &key,
              const RegionTexts                      &texts,
              const char                             *quantity,
              const Model<dim>                       &model,
              const std::optional<Field<dim, Value>> &rest)
    {
      std::map<types::material_id, Field<dim, Value>> fields;
      for (const auto &[id, text] : texts)
        fields.emplace(
          id, parse_expression<dim>(key, text, model.scope.without_time()));
      if (rest)
        fields.emplace(0, *rest);
      for (const NamedPart &region : model.regions.parts)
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

  RegionTexts
  permeability_texts(const Parameters &p, const PartNames &regions)
  {
    return texts_by_region("Permeability/Regions",
                           p.permeability.regions,
                           "permeabilities",
                           regions);
  }

  RegionTexts
  storage_texts(const Parameters &p, const PartNames &regions)
  {
    // An expression has a colon only after a question mark.
    const std::string &text = p.transient.storage;
    return text.find(':') < text.find('?') ?
             texts_by_region("Transient/Storage", text, "storages", regions) :
             RegionTexts();
  }

  template <int dim>
  TensorField<dim>
  make_permeability(const Parameters      &p,
                    const Model<dim>      &model,
                    const CoarseMesh<dim> &mesh,
                    const RockProperties  &rock)
  {
    const MPI_Comm                  communicator = model.communicator;
    std::optional<TensorField<dim>> field;
    if (!p.permeability.expression.empty())
      field = parse_expression<dim>("Permeability/Expression",
                                    p.permeability.expression,
                                    model.scope.without_time());
    else if (p.permeability.field == "channels")
      {
        Point<dim> low, high;
        for (unsigned int d = 0; d < dim; ++d)
          {
            double least = HUGE_VAL, most = -HUGE_VAL;
            for (const Point<dim> &x : mesh.vertices)
              {
                least = std::min(least, x[d]);
                most  = std::max(most, x[d]);
              }
            low[d]  = Utilities::MPI::min(least, communicator);
            high[d] = Utilities::MPI::max(most, communicator);
          }
        field = channel_permeability(low, high, p.mesh.seed);
      }
    else if (Utilities::MPI::logical_or(!rock.permeability[0].empty(),
                                        communicator))
      field = model.fixed ?
                permeability_field(*model.fixed, rock) :
                permeability_field(*model.triangulation, mesh, rock);
    return p.permeability.regions.empty() ?
             field.value_or(1.) :
             by_region("Permeability/Regions",
                       permeability_texts(p, model.regions),
                       "permeability",
                       model,
                       field);
  }

  template <int dim>
  ScalarField<dim>
  make_storage(const Parameters &p, const Model<dim> &model)
  {
    const std::string key = "Transient/Storage";
    if (const RegionTexts texts = storage_texts(p, model.regions);
        !texts.empty())
      return by_region<dim, double>(key, texts, "storage", model, {});
    return parse_expression<dim>(
      key, p.transient.storage, model.scope.without_time());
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
