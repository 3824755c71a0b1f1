#include "elimination/reduced_rows.h"

#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** For an origin that is not on a face. */
    template <int dim>
    const typename ElementRoles<dim>::DoF &
    dof_of(const EliminationPlan<dim> &plan, const Origin &origin)
    {
      return plan.element(origin.cell).dofs[origin.index];
    }

    template <int dim>
    std::vector<bool>
    given_rows(const EliminationPlan<dim> &plan)
    {
      std::vector<bool> is_given(plan.origins.size());
      for (const auto &given : plan.given)
        is_given[given.row] = true;
      return is_given;
    }

    /** Numbers the runs of unknowns that make up one polynomial on one part of
     * a cell. */
    template <int dim>
    std::vector<unsigned int>
    number_polynomials(const EliminationPlan<dim> &plan)
    {
      const auto belong_together = [&](const Origin &a, const Origin &b) {
        if (a.cell != b.cell || a.kind != b.kind || a.flux != b.flux ||
            a.kind == Origin::Kind::line)
          return false;
        if (a.is_on_face())
          return a.has_patch_of(b);
        const auto &one = dof_of(plan, a), &other = dof_of(plan, b);
        return one.component == other.component &&
               one.part_dimension == other.part_dimension &&
               one.part == other.part;
      };
      std::vector<unsigned int> numbers(plan.origins.size());
      for (std::size_t row = 1; row < numbers.size(); ++row)
        numbers[row] =
          numbers[row - 1] +
          (belong_together(plan.origins[row - 1], plan.origins[row]) ? 0 : 1);
      return numbers;
    }

    /** Collective. Whether all unknowns are values of Lagrange elements, and
     * not all at vertices. */
    template <int dim>
    bool
    has_linear_level(const EliminationPlan<dim> &plan)
    {
      bool has_others = false, has_higher = false;
      for (const Origin &origin : plan.origins)
        if (origin.kind != Origin::Kind::dof ||
            dof_of(plan, origin).hats.empty())
          has_others = true;
        else
          has_higher |= dof_of(plan, origin).part_dimension > 0;
      return !Utilities::MPI::logical_or(has_others, plan.communicator) &&
             Utilities::MPI::logical_or(has_higher, plan.communicator);
    }

    /**
     * Collective. From the values at the vertices to all unknowns. A vertex
     * that depends on other DoFs counts as free, so that linear functions stay
     * in the range.
     */
    template <int dim>
    Interpolation
    linear_interpolation(const EliminationPlan<dim> &plan)
    {
      // The first term of a kept DoF is its own unknown, and any further ones
      // are its constraint.
      const auto own_term = [&](const unsigned int c, const unsigned int i) {
        const Term *term = &plan.terms[plan.term_starts[c]];
        while (term->dof != i)
          ++term;
        return term;
      };
      const std::vector<bool>   is_given = given_rows(plan);
      std::vector<unsigned int> vertex_rows;
      for (unsigned int row = 0; row < plan.origins.size(); ++row)
        if (const Origin &origin = plan.origins[row];
            dof_of(plan, origin).part_dimension == 0)
          if (const Term *const next = own_term(origin.cell, origin.index) + 1;
              !is_given[row] ||
              (next != plan.terms.data() + plan.term_starts[origin.cell + 1] &&
               next->dof == origin.index))
            vertex_rows.push_back(row);

      Interpolation result;
      result.n_owned_columns = vertex_rows.size();
      auto number =
        double(sum_on_lower_ranks(vertex_rows.size(), plan.communicator));
      // One more than the number on the coarse level, or zero.
      DistributedVector coarse(plan.pattern.layout);
      for (const unsigned int row : vertex_rows)
        coarse.local_element(row) = ++number;
      coarse.update_ghost_values();

      for (unsigned int row = 0; row < plan.origins.size(); ++row)
        {
          for (const auto &[vertex, weight] :
               dof_of(plan, plan.origins[row]).hats)
            if (const double column = coarse.local_element(
                  own_term(plan.origins[row].cell, vertex)->column);
                column > 0 && !is_given[row])
              {
                result.columns.entries.push_back(unsigned(column) - 1);
                result.weights.push_back(weight);
              }
          result.columns.close();
        }
      return result;
    }

    /** The mean of a part's vertices, where @p mapping puts them. */
    template <int dim>
    Point<dim>
    center_of_part(const Mapping<dim>                        &mapping,
                   const typename EliminationPlan<dim>::Cell &cell,
                   const unsigned int                         dimension,
                   const unsigned int                         part)
    {
      const auto holds = [&](const auto &object, const unsigned int v) {
        const auto all = object->vertex_indices();
        return std::any_of(all.begin(), all.end(), [&](const unsigned int j) {
          return object->vertex_index(j) == cell->vertex_index(v);
        });
      };
      Point<dim> sum;
      double     count = 0;
      for (const unsigned int v : cell->vertex_indices())
        if (dimension == dim ||
            (dimension == 0       ? v == part :
             dimension == dim - 1 ? holds(cell->face(part), v) :
                                    holds(cell->line(part), v)))
          {
            sum += reference_vertex<dim>(cell->reference_cell(), v);
            ++count;
          }
      return mapping.transform_unit_to_real_cell(cell, sum / count);
    }
  } // namespace

  template <int dim>
  ReducedSystem::Structure
  structure_of(const EliminationPlan<dim> &plan)
  {
    ReducedSystem::Structure result;
    result.dimension          = dim;
    unsigned int nodal_degree = 0;
    for (const ElementRoles<dim> &element : plan.elements)
      {
        for (const auto &flux : element.fluxes)
          if (plan.placement == BlockPlacement::node)
            nodal_degree = std::max(nodal_degree, flux.ours->nodal->degree);
        for (const auto &dof : element.dofs)
          result.has_continuous_field |=
            dof.role == ElementRoles<dim>::Role::kept &&
            dof.part_dimension == 0;
      }

    const std::vector<unsigned int> polynomials = number_polynomials(plan);
    const bool                      is_lagrange = has_linear_level(plan);
    result.has_higher_degree =
      is_lagrange || Utilities::MPI::logical_or(
                       !polynomials.empty() &&
                         polynomials.size() > 3 * (polynomials.back() + 1) / 2,
                       plan.communicator);
    result.coarsen = [&plan, nodal_degree, is_lagrange] {
      Coarsening level = to_patch_means(number_polynomials(plan), nodal_degree);
      if (is_lagrange)
        level.interpolation = linear_interpolation(plan);
      return level;
    };
    return result;
  }

  template <int dim>
  std::vector<ReducedSystem::Row>
  rows_of(const EliminationPlan<dim> &plan, const CellScatter<dim> &scatter)
  {
    const unsigned int      n_components = plan.elements[0].fe.n_components();
    const std::vector<bool> is_given     = given_rows(plan);
    std::vector<ReducedSystem::Row> rows;
    rows.reserve(plan.origins.size());
    for (const Origin &origin : plan.origins)
      if (origin.is_dof())
        rows.push_back(
          {dof_of(plan, origin).component,
           dof_of(plan, origin).is_in_constant && !is_given[rows.size()],
           origin.kind == Origin::Kind::delayed_dof});
      else if (origin.flux == Term::no_flux)
        rows.push_back({none, false, false});
      else
        rows.push_back({scatter.pressure_of(origin.flux) == none ?
                          n_components + origin.flux :
                          scatter.pressure_of(origin.flux),
                        origin.kind != Origin::Kind::excess,
                        false});
    return rows;
  }

  template <int dim>
  std::vector<ReducedUnknown<dim>>
  describe_unknowns(const EliminationPlan<dim>       &plan,
                    const hp::MappingCollection<dim> *mappings)
  {
    const std::vector<bool>          is_given = given_rows(plan);
    std::vector<ReducedUnknown<dim>> result(plan.origins.size());
    for (std::size_t row = 0; row < result.size(); ++row)
      {
        const Origin       &origin = plan.origins[row];
        const auto          cell   = plan.iterator(origin.cell);
        const Mapping<dim> &mapping =
          mappings == nullptr ?
            linear_mapping<dim>(cell->reference_cell()) :
            (*mappings)[mappings->size() == 1 ? 0 : cell->active_fe_index()];
        ReducedUnknown<dim> &unknown = result[row];
        unknown.is_constrained       = is_given[row];
        if (origin.is_dof())
          unknown.dof = plan.dofs[plan.dof_starts[origin.cell] + origin.index];
        if (origin.is_on_face())
          {
            unknown.component = origin.flux;
            const CellShape<dim> &shape =
              CellShape<dim>::of(cell->reference_cell());
            const Point<dim - 1> center =
              FaceBasis<dim>::get(shape.is_simplex, 0).nodes[0];
            unknown.position = mapping.transform_unit_to_real_cell(
              cell,
              shape.point_on_face(
                stored_face_vertices<dim>(cell, origin.index),
                origin.child == Origin::whole_face ?
                  center :
                  FacePart<dim>::child(origin.child)(center)));
            continue;
          }
        const auto &dof   = dof_of(plan, origin);
        unknown.component = dof.component;
        unknown.position =
          dof.support_point ?
            mapping.transform_unit_to_real_cell(cell, *dof.support_point) :
            center_of_part(mapping, cell, dof.part_dimension, dof.part);
      }
    return result;
  }

#define INSTANTIATE(dim)                                                       \
  template ReducedSystem::Structure structure_of(                              \
    const EliminationPlan<dim> &);                                             \
  template std::vector<ReducedSystem::Row> rows_of(                            \
    const EliminationPlan<dim> &, const CellScatter<dim> &);                   \
  template std::vector<ReducedUnknown<dim>> describe_unknowns(                 \
    const EliminationPlan<dim> &, const hp::MappingCollection<dim> *)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
