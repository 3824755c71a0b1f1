#include "methods/lowest_order.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  RowMatrix
  LowestOrder<dim>::assemble(
    std::shared_ptr<const DiscreteProblem<dim>> new_problem)
  {
    problem  = std::move(new_problem);
    mobility = &problem->posed.get_mobility();
    if (!system || !unknowns->fits(*problem) ||
        Utilities::MPI::logical_or(!pattern_fits(),
                                   problem->mesh->communicator))
      {
        system.reset();
        unknowns.emplace(make_unknowns());
        system = make_system();
        // Most solvers assemble once.
        system->keeps_pattern = false;
      }
    else if (!system->has_pattern())
      system = make_system();

    system->start();
    assemble_terms(true);
    return system->finish();
  }

  template <int dim>
  void
  LowestOrder<dim>::assemble_loads(
    std::shared_ptr<const DiscreteProblem<dim>> new_problem)
  {
    problem     = std::move(new_problem);
    system->rhs = 0.;
    assemble_terms(false);
    system->rhs.compress(VectorOperation::add);
  }

  template <int dim>
  void
  LowestOrder<dim>::assemble_terms(const bool with_matrix)
  {
    collectively(problem->mesh->communicator,
                 [&] { assemble_blocks(with_matrix); });
    for (const auto &[row, column, conductance, given, outflow] :
         this->outer_terms())
      {
        if (with_matrix)
          system->entry(row, column) += conductance;
        system->rhs.local_element(row) += conductance * given - outflow;
      }
  }

  template class LowestOrder<2>;
  template class LowestOrder<3>;
} // namespace dealflux::internal
