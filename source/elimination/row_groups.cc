#include "elimination/row_groups.h"

#include "base/mpi.h"
#include "base/none.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /**
     * Collective. The group of some fields, whose @p lists of rows are given.
     * Equally long lists are in the same order, and so form nodes.
     */
    RowGroup
    join_fields(const RowFields                              &fields,
                const std::vector<std::vector<unsigned int>> &lists,
                const MPI_Comm                                communicator)
    {
      RowGroup                  group;
      std::vector<unsigned int> axes;
      const bool                has_nodes = !Utilities::MPI::logical_or(
        std::any_of(
          lists.begin(),
          lists.end(),
          [&](const auto &list) { return list.size() != lists[0].size(); }),
        communicator);
      group.near_null_space.node_size = has_nodes ? lists.size() : 1;
      for (std::size_t k = 0, n = 1; k < n; ++k)
        for (unsigned int axis = 0; axis < lists.size(); ++axis)
          if (k < lists[axis].size())
            {
              group.rows.push_back(lists[axis][k]);
              group.is_given.push_back(fields.rows[lists[axis][k]].is_given);
              axes.push_back(axis);
              n = std::max(n, lists[axis].size());
            }
      if (lists.size() == 1)
        return group;

      const bool rotates =
        lists.size() == fields.dimension && !fields.vectors.empty();
      auto &modes = group.near_null_space.modes;
      modes.assign(lists.size() + (rotates ? fields.n_rotations() : 0),
                   std::vector<double>(axes.size()));
      for (std::size_t i = 0; i < axes.size(); ++i)
        // A hanging vertex is given, but a coarser level may need its modes.
        if (const RowFields::Row &row = fields.rows[group.rows[i]];
            row.is_in_constant || row.is_given)
          {
            modes[axes[i]][i] = 1;
            if (rotates)
              fields.for_each_rotation(
                axes[i],
                fields.positions[group.rows[i]],
                [&](const unsigned int rotation, const double value) {
                  modes[lists.size() + rotation][i] = value;
                });
          }
      return group;
    }

    /** Evaluates a user's function, which is called @p name, in some @p rows.
     */
    template <int dim>
    std::vector<double>
    evaluate_in_rows(const typename FieldGroup<dim>::Values &function,
                     const char *const                       name,
                     const double                            lowest,
                     const std::vector<unsigned int>        &rows,
                     const std::vector<ReducedUnknown<dim>> &unknowns)
    {
      std::vector<double> values;
      for (const unsigned int row : rows)
        if (const double value = values.emplace_back(function(unknowns[row]));
            !std::isfinite(value) || value < lowest)
          refuse("FieldGroup::",
                 name,
                 " is ",
                 value,
                 " in component ",
                 unknowns[row].component,
                 " at (",
                 unknowns[row].position,
                 ").");
      return values;
    }
  } // namespace

  template <int dim>
  std::vector<RowGroup>
  group_rows(const RowFields                        &fields,
             const std::vector<FieldGroup<dim>>     &named,
             const std::vector<ReducedUnknown<dim>> &unknowns,
             const MPI_Comm                          communicator)
  {
    // The last is for the rows of no field.
    const unsigned int                     n_fields = fields.components.size();
    std::vector<std::vector<unsigned int>> rows_of(n_fields + 1);
    // Zero without rows, and 2 if some have no sound diagonal.
    std::vector<unsigned int> stages(n_fields + 1);
    for (unsigned int row = 0; row < fields.rows.size(); ++row)
      {
        const unsigned int field = std::min(fields.rows[row].field, n_fields);
        rows_of[field].push_back(row);
        stages[field] =
          std::max(stages[field], fields.rows[row].is_delayed ? 2U : 1U);
      }
    Utilities::MPI::max(stages, communicator, stages);

    std::vector<RowGroup> groups;
    const auto            add_group = [&](const auto &is_member) {
      std::vector<std::vector<unsigned int>> lists;
      for (unsigned int field = 0; field <= n_fields; ++field)
        if (stages[field] > 0 && is_member(field))
          {
            lists.push_back(std::move(rows_of[field]));
            stages[field] = 0;
          }
      if (!lists.empty())
        groups.push_back(join_fields(fields, lists, communicator));
      return !lists.empty();
    };

    for (const FieldGroup<dim> &wanted : named)
      if (add_group([&](const unsigned int field) {
            return field < n_fields && std::count(wanted.components.begin(),
                                                  wanted.components.end(),
                                                  fields.components[field]) > 0;
          }))
        collectively(communicator, [&] {
          RowGroup &group = groups.back();
          if (!wanted.near_null_space.empty())
            group.near_null_space.modes.clear();
          for (const auto &mode : wanted.near_null_space)
            group.near_null_space.modes.push_back(evaluate_in_rows<dim>(
              mode, "near_null_space", -HUGE_VAL, group.rows, unknowns));
          if (wanted.schur_diagonal)
            group.schur_diagonal = evaluate_in_rows<dim>(
              wanted.schur_diagonal, "schur_diagonal", 0, group.rows, unknowns);
        });
    for (auto first = fields.vectors.begin(); first != fields.vectors.end();
         first += dim)
      add_group([&](const unsigned int field) {
        return std::count(first, first + dim, field) > 0;
      });
    for (const unsigned int stage : {1, 2})
      for (unsigned int next = 0; next <= n_fields; ++next)
        add_group([&](const unsigned int field) {
          return field == next && stages[field] == stage;
        });
    return groups;
  }

  template std::vector<RowGroup>
  group_rows(const RowFields &,
             const std::vector<FieldGroup<2>> &,
             const std::vector<ReducedUnknown<2>> &,
             const MPI_Comm);
  template std::vector<RowGroup>
  group_rows(const RowFields &,
             const std::vector<FieldGroup<3>> &,
             const std::vector<ReducedUnknown<3>> &,
             const MPI_Comm);
} // namespace dealflux::internal
