#include "adaptivity/vector_reader.h"

#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/fe/mapping_fe.h>
#include <deal.II/hp/fe_values.h>

#include "base/large_arrays.h"
#include "grid/mesh_reading.h"
#include "problem/cell_part.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** The first components of the flux and of the pressure, or none. */
    struct Selection
    {
      unsigned int flux = none, pressure = none;
    };

    template <int dim>
    const FiniteElement<dim> &
    element_of_component(const FiniteElement<dim> &system,
                         const unsigned int        component)
    {
      if (&system.base_element(0) == &system)
        return system;
      const auto [base, within] = system.component_to_base_index(component);
      return element_of_component(system.base_element(base), within);
    }

    template <int dim>
    Selection
    select_components(const FiniteElement<dim> &fe, const ComponentMask &mask)
    {
      if (!mask.represents_n_components(fe.n_components()))
        refuse("The mask has ",
               mask.size(),
               " components, but ",
               fe.get_name(),
               " has ",
               fe.n_components(),
               '.');
      std::vector<unsigned int> scalars, vectors;
      for (unsigned int c = 0; c < fe.n_components(); ++c)
        if (mask[c])
          (element_of_component(fe, c).n_components() == 1 ? scalars : vectors)
            .push_back(c);
      if (scalars.size() == 1 && vectors.empty())
        return {none, scalars[0]};
      if (scalars.size() > 1 || vectors.size() != dim ||
          vectors.back() != vectors[0] + dim - 1 ||
          !element_of_component(fe, vectors[0])
             .conforms(FiniteElementData<dim>::Hdiv))
        refuse("The selected components of ",
               fe.get_name(),
               " are neither one pressure, nor one flux element with at most "
               "one pressure. Select those by a "
               "ComponentMask. Systems such as elasticity are not covered.");
      return {vectors[0], scalars.empty() ? none : scalars[0]};
    }

    /** Collective. Sets all of @p field that the elements tell, and returns
     * their highest degree. */
    template <int dim>
    unsigned int
    survey_elements(const DoFHandler<dim> &dof_handler,
                    const Selection       &selected,
                    GivenField<dim>       &field)
    {
      const MPI_Comm communicator =
        communicator_of(dof_handler.get_triangulation());
      std::vector<unsigned int> is_used(dof_handler.get_fe_collection().size());
      for (const auto &cell : dof_handler.active_cell_iterators())
        if (cell->is_locally_owned())
          is_used[cell->active_fe_index()] = 1;
      Utilities::MPI::max(is_used, communicator, is_used);

      field.is_flux        = selected.flux != none;
      field.lowest_degree  = none;
      unsigned int highest = 1;
      for (unsigned int e = 0; e < is_used.size(); ++e)
        if (const FiniteElement<dim> &fe = element_of_component(
              dof_handler.get_fe(e),
              field.is_flux ? selected.flux : selected.pressure);
            is_used[e] && fe.n_dofs_per_cell() > 0)
          {
            const bool         is_simplex = fe.reference_cell().is_simplex();
            const unsigned int limit =
              (is_simplex ? max_simplex_degree : max_degree<dim>)-1;
            // deal.II counts a flux by its highest power. BDM1 on a simplex
            // needs RT1.
            const unsigned int degree =
              fe.degree -
              (field.is_flux && (!is_simplex || fe.degree > 1) ? 1 : 0);
            if (degree > limit)
              refuse("The degree of ",
                     fe.get_name(),
                     " is too high. On such cells a flux can be equilibrated "
                     "up to degree ",
                     limit,
                     '.');
            highest             = std::max(highest, degree);
            field.lowest_degree = std::min(field.lowest_degree, degree);
            field.is_continuous &= fe.conforms(FiniteElementData<dim>::H1);
            field.has_cubic_simplices |=
              degree == 3 &&
              (dynamic_cast<const FE_SimplexP<dim> *>(&fe) != nullptr ||
               dynamic_cast<const FE_SimplexDGP<dim> *>(&fe) != nullptr);
          }
      return highest;
    }

    /** Collective. With the cells curved as by the user's mappings. */
    template <int dim>
    std::shared_ptr<const FlatMesh<dim>>
    read_mapped_mesh(const GivenVector<dim> &vector, const unsigned int degree)
    {
      const Mapping<dim> *curving = nullptr;
      for (unsigned int m = 0; m < vector.mappings.size(); ++m)
        if (const Mapping<dim> &mapping = vector.mappings[m];
            follows_manifolds(&mapping, 1) ||
            !mapping.preserves_vertex_locations())
          curving = &mapping;
      if (curving != nullptr && vector.mappings.size() > 1)
        refuse("A MappingCollection that curves cells must hold just one "
               "mapping, or cells of different mappings would leave gaps.");
      const auto *const by_element =
        dynamic_cast<const MappingFE<dim> *>(curving);
      if (by_element != nullptr && by_element->get_degree() > 2 &&
          !vector.dof_handler.get_triangulation()
             .all_reference_cells_are_hyper_cube())
        refuse("The Mapping of simplices may have at most degree 2.");
      return std::make_shared<const FlatMesh<dim>>(
        vector.dof_handler.get_triangulation(),
        curving,
        curving == nullptr    ? 1 :
        by_element != nullptr ? by_element->get_degree() :
                                degree);
    }

    /** Collective. */
    template <int dim>
    std::shared_ptr<const DiscreteProblem<dim>>
    integrate_on(const std::shared_ptr<const FlatMesh<dim>> &mesh,
                 const Problem<dim>                         &problem,
                 const unsigned int                          degree)
    {
      if (mesh->is_polyhedral)
        refuse("A finite element vector on a polyhedral mesh is not covered.");
      if (!problem.wells.empty() || problem.face_resistance)
        refuse("A finite element vector cannot solve a problem with ",
               problem.face_resistance ? "resistances of faces." :
                                         "wells. Use point sources.");
      const auto mobility = std::make_shared<const Mobility<dim>>(
        *mesh, problem, MobilitySampling::pointwise);
      const auto topology =
        std::make_shared<const Topology<dim>>(*mesh, problem, *mobility);
      const auto coefficients = std::make_shared<const Coefficients<dim>>(
        *topology,
        problem,
        mobility,
        std::vector<Connection>(),
        Storage(),
        SourceRule::gauss,
        CellSpaces<dim>(*mesh, degree, false));
      return std::make_shared<const DiscreteProblem<dim>>(
        mesh, topology, coefficients, problem, nullptr);
    }

    /** Evaluates the user's function at the nodes of our polynomials. Two more
     * points show whether the function is such a polynomial. */
    template <int dim>
    class CellReader
    {
    public:
      CellReader(const GivenVector<dim>     &vector,
                 const Selection            &selected,
                 const DiscreteProblem<dim> &discrete)
        : vector(vector)
        , selected(selected)
        , mesh(*discrete.mesh)
        , spaces(discrete.coefficients.spaces)
        , pressure_values(vector.mappings,
                          vector.dof_handler.get_fe_collection(),
                          nodes(false),
                          update_values)
        , flux_values(vector.mappings,
                      vector.dof_handler.get_fe_collection(),
                      nodes(true),
                      update_values | update_jacobians)
      {
        for (const bool is_simplex : {false, true})
          pressures_at_checks[is_simplex] =
            shape_values(*spaces.of_shape[is_simplex]->pressures, checks);
      }

      void
      read(const unsigned int c, GivenField<dim> &field)
      {
        const auto                cell = mesh.iterator(c, vector.dof_handler);
        const FiniteElement<dim> &fe   = element_of_component(
          cell->get_fe(), field.is_flux ? selected.flux : selected.pressure);
        if (fe.n_dofs_per_cell() == 0)
          refuse(
            "The ",
            mesh.describe(c),
            " has ",
            fe.get_name(),
            ", but is part of the problem. Give it the permeability zero.");
        indices.resize(cell->get_fe().n_dofs_per_cell());
        cell->get_dof_indices(indices);
        dofs.clear();
        for (const types::global_dof_index index : indices)
          if (const std::optional<double> entry = vector.entry(index); !entry)
            refuse("The vector lacks ghost entries that the ",
                   mesh.describe(c),
                   " needs. Pass a vector with the locally relevant DoFs, and "
                   "update its ghost values.");
          else if (!std::isfinite(dofs.emplace_back(*entry)))
            refuse("The vector is not finite in the ", mesh.describe(c), '.');

        bool is_polynomial = true;
        if (selected.pressure != none)
          {
            pressure_values.reinit(cell);
            is_polynomial =
              read_pressure(c, &field.pressures[c * spaces.n_pressures]);
          }
        // The pressure of a mixed solution only guides the search.
        if (field.is_flux)
          {
            flux_values.reinit(cell);
            is_polynomial =
              read_flux(c, &field.velocities[c * spaces.n_velocities]);
          }
        if (!is_polynomial)
          refuse(fe.get_name(),
                 " is not covered: in the ",
                 mesh.describe(c),
                 " it is no polynomial of its degree on the reference cell.");
      }

    private:
      hp::QCollection<dim>
      nodes(const bool of_flux) const
      {
        hp::QCollection<dim> rules;
        for (unsigned int e = 0;
             e < vector.dof_handler.get_fe_collection().size();
             ++e)
          {
            const CellSpace<dim> &space =
              *spaces.of_shape
                 [vector.dof_handler.get_fe(e).reference_cell().is_simplex()];
            std::vector<Point<dim>> points =
              of_flux ? space.velocities.rule.get_points() :
                        space.pressures->get_unit_support_points();
            points.insert(points.end(), checks.begin(), checks.end());
            rules.push_back(
              Quadrature<dim>(points, std::vector<double>(points.size(), 1.)));
          }
        return rules;
      }

      bool
      read_pressure(const unsigned int c, double *const result)
      {
        const FEValues<dim> &values = pressure_values.get_present_fe_values();
        const auto          &view =
          values[FEValuesExtractors::Scalar(selected.pressure)];
        scalars.resize(values.n_quadrature_points);
        view.get_function_values_from_local_dof_values(dofs, scalars);
        const unsigned int n = spaces[c].n_pressures;
        std::copy_n(scalars.begin(), n, result);

        // A nonparametric element inherits the round-off of the coordinates.
        const auto [low, high] =
          std::minmax_element(scalars.begin(), scalars.end());
        const FullMatrix<double> &table =
          pressures_at_checks[mesh.shape(c).is_simplex];
        double gap = 0;
        for (unsigned int q = 0; q < checks.size(); ++q)
          gap += std::abs(std::inner_product(
            result, result + n, &table(q, 0), -scalars[n + q]));
        return gap <= 1e-9 * (*high - *low) + 1e-12 * std::max(*high, -*low) ||
               gap <= 1e2 * mesh.geometry(c).unit_round_off() * (*high - *low);
      }

      bool
      read_flux(const unsigned int c, double *const result)
      {
        const FEValues<dim> &values = flux_values.get_present_fe_values();
        vectors.resize(values.n_quadrature_points);
        values[FEValuesExtractors::Vector(selected.flux)]
          .get_function_values_from_local_dof_values(dofs, vectors);
        double largest = 0;
        for (unsigned int q = 0; q < vectors.size(); ++q)
          {
            const Tensor<2, dim> J(values.jacobian(q));
            vectors[q] = std::abs(determinant(J)) * (invert(J) * vectors[q]);
            largest    = std::max(largest, vectors[q].norm());
          }
        const CellSpace<dim> &space = spaces[c];
        for (unsigned int i = 0; i < space.n_velocities; ++i)
          result[i] = vectors[space.velocities.dofs[i].node] *
                      space.velocities.dofs[i].direction;
        double gap = 0;
        for (unsigned int q = 0; q < checks.size(); ++q)
          gap += (space.velocity(result, checks[q]) -
                  vectors[space.velocities.rule.size() + q])
                   .norm();
        return gap <= 1e-7 * largest;
      }

      static Point<dim>
      point(const double x, const double y, const double z)
      {
        Point<dim> p;
        p[dim - 1] = z;
        p[0]       = x;
        p[1]       = y;
        return p;
      }

      const std::vector<Point<dim>>     checks = {point(0.137, 0.291, 0.413),
                                                  point(0.613, 0.173, 0.089)};
      const GivenVector<dim>           &vector;
      const Selection                   selected;
      const FlatMesh<dim>              &mesh;
      const CellSpaces<dim>            &spaces;
      hp::FEValues<dim>                 pressure_values, flux_values;
      std::array<FullMatrix<double>, 2> pressures_at_checks;

      // Scratch.
      std::vector<types::global_dof_index> indices;
      std::vector<double>                  dofs, scalars;
      std::vector<Tensor<1, dim>>          vectors;
    };
  } // namespace

  template <int dim>
  GivenField<dim>
  read_vector(const GivenVector<dim> &vector, const Problem<dim> &problem)
  {
    const DoFHandler<dim> &dof_handler = vector.dof_handler;
    if (dof_handler.get_fe_collection().size() == 0)
      refuse("The DoFHandler has no DoFs. Call distribute_dofs() first.");
    collectively(communicator_of(dof_handler.get_triangulation()), [&] {
      if (vector.size != dof_handler.n_dofs())
        refuse("The vector has ",
               vector.size,
               " entries, but the DoFHandler has ",
               dof_handler.n_dofs(),
               " DoFs.");
    });
    if (vector.mappings.size() != 1 &&
        vector.mappings.size() != dof_handler.get_fe_collection().size())
      refuse("The MappingCollection must have one mapping, or one for each "
             "element.");
    unsigned int fullest = 0;
    for (unsigned int e = 0; e < dof_handler.get_fe_collection().size(); ++e)
      if (dof_handler.get_fe(e).n_dofs_per_cell() >
          dof_handler.get_fe(fullest).n_dofs_per_cell())
        fullest = e;
    const Selection selected =
      select_components(dof_handler.get_fe(fullest), vector.mask);

    GivenField<dim>    field;
    const unsigned int degree =
      survey_elements(dof_handler, selected, field) + 1;
    field.discrete =
      integrate_on(read_mapped_mesh(vector, degree), problem, degree);
    const FlatMesh<dim>   &mesh   = *field.discrete->mesh;
    const CellSpaces<dim> &spaces = field.discrete->coefficients.spaces;
    field.pressures = large_array(mesh.n_owned * spaces.n_pressures, 0.);
    field.velocities =
      large_array(field.is_flux ? mesh.n_owned * spaces.n_velocities : 0, 0.);
    collectively(mesh.communicator, [&] {
      CellReader<dim> reader(vector, selected, *field.discrete);
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (!vector
               .mappings[vector.mappings.size() == 1 ?
                           0 :
                           mesh.iterator(c, dof_handler)->active_fe_index()]
               .is_compatible_with(mesh.shape(c).reference_cell))
          refuse("The Mapping is not one for the ", mesh.describe(c), '.');
        else if (field.discrete->topology.is_active[c])
          reader.read(c, field);
    });
    return field;
  }

  template GivenField<2>
  read_vector(const GivenVector<2> &, const Problem<2> &);
  template GivenField<3>
  read_vector(const GivenVector<3> &, const Problem<3> &);
} // namespace dealflux::internal
