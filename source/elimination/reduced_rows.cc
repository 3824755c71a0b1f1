#include "elimination/reduced_rows.h"

#include "base/mpi.h"
#include "elimination/row_groups.h"
#include "fe/leaf_elements.h"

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
     * a cell. The @p rows come in nodes of @p node_size, which stay whole. */
    template <int dim>
    std::vector<unsigned int>
    number_polynomials(const EliminationPlan<dim>      &plan,
                       const std::vector<unsigned int> &rows,
                       const unsigned int               node_size)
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
      std::vector<unsigned int> numbers(rows.size());
      for (std::size_t i = 1; i < numbers.size(); ++i)
        numbers[i] = numbers[i - 1] +
                     (i % node_size > 0 ||
                          belong_together(plan.origins[rows[i - node_size]],
                                          plan.origins[rows[i]]) ?
                        0 :
                        1);
      return numbers;
    }

    /** Collective. Whether all @p rows are values of Lagrange elements, and
     * not all at vertices. */
    template <int dim>
    bool
    has_linear_level(const EliminationPlan<dim>      &plan,
                     const std::vector<unsigned int> &rows)
    {
      bool has_others = false, has_higher = false;
      for (const unsigned int row : rows)
        if (const Origin &origin = plan.origins[row];
            origin.kind != Origin::Kind::dof ||
            dof_of(plan, origin).hats.empty())
          has_others = true;
        else
          has_higher |= dof_of(plan, origin).part_dimension > 0;
      return !Utilities::MPI::logical_or(has_others, plan.communicator) &&
             Utilities::MPI::logical_or(has_higher, plan.communicator);
    }

    /**
     * Collective. From the values at the vertices to all @p rows. A vertex
     * that depends on other DoFs counts as free, so that linear functions stay
     * in the range. With @p keeps_nodes, a given one has an empty column.
     */
    template <int dim>
    Interpolation
    linear_interpolation(const EliminationPlan<dim>      &plan,
                         const std::vector<unsigned int> &rows,
                         const bool                       keeps_nodes)
    {
      // The first term of a kept DoF is its own unknown, and any further ones
      // are its constraint.
      const auto own_term = [&](const unsigned int c, const unsigned int i) {
        const Term *term = &plan.terms[plan.term_starts[c]];
        while (term->dof != i)
          ++term;
        return term;
      };
      const std::vector<bool> is_given = given_rows(plan);
      Interpolation           result;
      std::vector<bool>       is_free;
      for (unsigned int i = 0; i < rows.size(); ++i)
        if (const Origin &origin = plan.origins[rows[i]];
            dof_of(plan, origin).part_dimension == 0)
          {
            const Term *const next = own_term(origin.cell, origin.index) + 1;
            const bool        varies =
              !is_given[rows[i]] ||
              (next != plan.terms.data() + plan.term_starts[origin.cell + 1] &&
               next->dof == origin.index);
            if (!varies && !keeps_nodes)
              continue;
            result.own_rows.push_back(i);
            is_free.push_back(varies);
          }

      const auto first =
        double(sum_on_lower_ranks(is_free.size(), plan.communicator));
      // One more than the number on the coarse level, or zero.
      DistributedVector coarse(plan.pattern.layout);
      for (unsigned int k = 0; k < is_free.size(); ++k)
        coarse.local_element(rows[result.own_rows[k]]) =
          is_free[k] ? first + k + 1 : 0;
      coarse.update_ghost_values();

      for (const unsigned int row : rows)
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

    /** Collective. The step of some @p rows to the lowest degree, and whether
     * they have a higher one. Refers to @p plan. */
    template <int dim>
    std::pair<std::function<Coarsening()>, bool>
    step_to_lowest_degree(const EliminationPlan<dim>      &plan,
                          const std::vector<unsigned int> &rows,
                          const NearNullSpace             &space)
    {
      unsigned int nodal_degree = 0;
      for (const ElementRoles<dim> &element : plan.elements)
        for (const auto &flux : element.fluxes)
          if (plan.placement == BlockPlacement::node)
            nodal_degree = std::max(nodal_degree, flux.ours->nodal->degree);
      const std::vector<unsigned int> polynomials =
        number_polynomials(plan, rows, space.node_size);
      const bool is_lagrange = has_linear_level(plan, rows);
      return {
        [&plan, rows, node_size = space.node_size, nodal_degree, is_lagrange] {
          Coarsening level = to_patch_means(
            number_polynomials(plan, rows, node_size), nodal_degree);
          if (is_lagrange)
            level.interpolation =
              linear_interpolation(plan, rows, node_size > 1);
          return level;
        },
        // The means of patches hold no modes but the constant.
        is_lagrange ||
          (space.modes.empty() &&
           Utilities::MPI::logical_or(!polynomials.empty() &&
                                        polynomials.size() >
                                          3 * (polynomials.back() + 1) / 2,
                                      plan.communicator))};
    }

    /**
     * The fields of each vector in turn: dim consecutive ones with one element.
     * Copies of one base of an FESystem go before fields whose elements are
     * only alike.
     */
    template <int dim>
    std::vector<unsigned int>
    find_vectors(const EliminationPlan<dim>      &plan,
                 const std::vector<unsigned int> &has_rows)
    {
      // By field; the multipliers of a flux come after all components.
      std::vector<const FiniteElement<dim> *> leaves(has_rows.size());
      for (const ElementRoles<dim> &element : plan.elements)
        for (const unsigned int component : first_components(element.fe))
          if (const FiniteElement<dim> *const leaf =
                element_at(element.fe, component).first;
              leaf->n_dofs_per_cell() > 0)
            leaves[component +
                   (leaf->n_components() == 1 ? 0 : has_rows.size() / 2)] =
              leaf;

      std::vector<unsigned int> vectors;
      for (const bool needs_copies : {true, false})
        for (unsigned int first = 0; first < leaves.size(); ++first)
          {
            const unsigned int stride = first < leaves.size() / 2 ? 1 : dim,
                               end    = first < leaves.size() / 2 ?
                                          leaves.size() / 2 :
                                          leaves.size();
            bool is_vector            = true;
            for (unsigned int field = first;
                 is_vector && field < first + dim * stride;
                 field += stride)
              is_vector =
                field < end && leaves[field] != nullptr && has_rows[field] &&
                (needs_copies ?
                   leaves[field] == leaves[first] :
                   leaves[field]->get_name() == leaves[first]->get_name());
            for (unsigned int d = 0; is_vector && d < dim; ++d)
              {
                vectors.push_back(first + d * stride);
                leaves[vectors.back()] = nullptr;
              }
          }
      return vectors;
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
  structure_of(const EliminationPlan<dim>         &plan,
               const std::vector<FieldGroup<dim>> &named)
  {
    ReducedSystem::Structure result;
    result.dimension = dim;
    for (const ElementRoles<dim> &element : plan.elements)
      for (const auto &dof : element.dofs)
        result.has_continuous_field |=
          dof.role == ElementRoles<dim>::Role::kept && dof.part_dimension == 0;

    std::vector<unsigned int> all(plan.origins.size());
    std::iota(all.begin(), all.end(), 0U);
    std::tie(result.coarsen, result.has_higher_degree) =
      step_to_lowest_degree(plan, all, {});
    result.make_groups = [&plan, &named](const RowFields &fields) {
      std::vector<RowGroup> groups =
        group_rows<dim>(fields,
                        named,
                        named.empty() ? std::vector<ReducedUnknown<dim>>() :
                                        describe_unknowns<dim>(plan, nullptr),
                        plan.communicator);
      for (RowGroup &group : groups)
        if (auto [coarsen, is_needed] =
              step_to_lowest_degree(plan, group.rows, group.near_null_space);
            is_needed)
          group.coarsen = std::move(coarsen);
      return groups;
    };
    return result;
  }

  template <int dim>
  RowFields
  fields_of(const EliminationPlan<dim> &plan, const CellScatter<dim> &scatter)
  {
    const unsigned int      n_components = plan.elements[0].fe.n_components();
    const std::vector<bool> is_given     = given_rows(plan);
    RowFields               fields;
    auto                   &rows = fields.rows;
    rows.reserve(plan.origins.size());
    for (const Origin &origin : plan.origins)
      if (origin.is_dof())
        rows.push_back(
          {dof_of(plan, origin).component,
           dof_of(plan, origin).is_in_constant && !is_given[rows.size()],
           origin.kind == Origin::Kind::delayed_dof,
           is_given[rows.size()]});
      else if (origin.flux == Term::no_flux)
        rows.push_back({none, false, false});
      else
        rows.push_back({scatter.pressure_of(origin.flux) == none ?
                          n_components + origin.flux :
                          scatter.pressure_of(origin.flux),
                        origin.kind != Origin::Kind::excess,
                        false});

    // The last is for the rows of no field.
    std::vector<unsigned int> has_rows(2 * n_components + 1);
    for (const RowFields::Row &row : rows)
      has_rows[std::min(row.field, 2 * n_components)] = 1;
    Utilities::MPI::max(has_rows, plan.communicator, has_rows);
    fields.has_several =
      std::accumulate(has_rows.begin(), has_rows.end(), has_rows.back()) > 1;
    has_rows.pop_back();
    fields.dimension = dim;
    fields.vectors   = find_vectors(plan, has_rows);
    // From here on the fields are numbered without gaps.
    std::vector<unsigned int> numbers;
    for (unsigned int field = 0; field < has_rows.size(); ++field)
      {
        numbers.push_back(fields.components.size());
        if (has_rows[field])
          fields.components.push_back(field % n_components);
      }
    for (RowFields::Row &row : rows)
      row.field = row.field == none ? none : numbers[row.field];
    for (unsigned int &field : fields.vectors)
      field = numbers[field];
    if (fields.vectors.empty())
      return fields;

    const auto unknowns = describe_unknowns<dim>(plan, nullptr);
    // The highest coordinates, and less the lowest.
    std::vector<double> limits(2 * dim, -HUGE_VAL);
    for (const ReducedUnknown<dim> &unknown : unknowns)
      for (unsigned int i = 0; i < 2 * dim; ++i)
        limits[i] =
          std::max(limits[i], (i < dim ? 1 : -1) * unknown.position[i % dim]);
    Utilities::MPI::max(limits, plan.communicator, limits);
    double size = std::numeric_limits<double>::min();
    for (unsigned int d = 0; d < dim; ++d)
      size = std::max(size, limits[d] + limits[dim + d]);
    fields.positions.resize(rows.size());
    for (std::size_t row = 0; row < rows.size(); ++row)
      for (unsigned int d = 0; d < dim; ++d)
        // A column of cells has no width.
        if (limits[d] + limits[dim + d] > 1e-12 * size)
          fields.positions[row][d] =
            (unknowns[row].position[d] - (limits[d] - limits[dim + d]) / 2) /
            size;
    return fields;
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
    const EliminationPlan<dim> &, const std::vector<FieldGroup<dim>> &);       \
  template RowFields fields_of(const EliminationPlan<dim> &,                   \
                               const CellScatter<dim> &);                      \
  template std::vector<ReducedUnknown<dim>> describe_unknowns(                 \
    const EliminationPlan<dim> &, const hp::MappingCollection<dim> *)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
