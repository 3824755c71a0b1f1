#include <dealflux/analysis/convergence.h>
#include <dealflux/methods/darcy_solver.h>

#include <boost/format.hpp>

namespace dealflux
{
  template <int dim>
  ConvergenceStudy<dim>::ConvergenceStudy(Problem<dim>       problem,
                                          ExactSolution<dim> exact,
                                          const Method       method,
                                          Options            options)
    : problem(std::move(problem))
    , exact(std::move(exact))
    , method(method)
    , options(std::move(options))
  {}

  template <int dim>
  Solution<dim>
  ConvergenceStudy<dim>::add(const dealii::Triangulation<dim> &triangulation)
  {
    Solution<dim> solution =
      DarcySolver<dim>(triangulation, method, options).solve(problem);
    method = internal::method_to_keep(method, solution.statistics().method);
    add(solution, problem);
    return solution;
  }

  template <int dim>
  void
  ConvergenceStudy<dim>::add(const Solution<dim> &solution,
                             const Problem<dim>  &solved)
  {
    results.push_back(
      {solution.statistics(), compute_errors(solution, solved, exact)});
  }

  template <int dim>
  double
  ConvergenceStudy<dim>::rate(const Norm norm, unsigned int level) const
  {
    if (level == dealii::numbers::invalid_unsigned_int)
      level = results.size() - 1;
    if (level == 0 || level >= results.size() ||
        results[level].errors.count(norm) == 0 ||
        results[level - 1].errors.count(norm) == 0)
      internal::refuse(
        "A rate of ", to_string(norm), " needs that error on two levels.");

    const Level &coarse = results[level - 1], &fine = results[level];
    return dim *
           std::log(coarse.errors.at(norm).absolute /
                    fine.errors.at(norm).absolute) /
           std::log(double(fine.statistics.cells) / coarse.statistics.cells);
  }

  template <int dim>
  const std::vector<typename ConvergenceStudy<dim>::Level> &
  ConvergenceStudy<dim>::levels() const
  {
    return results;
  }

  template <int dim>
  void
  ConvergenceStudy<dim>::print(std::ostream            &out,
                               const std::vector<Norm> &norms) const
  {
    std::vector<Norm> known;
    std::string       rule = "|---------:|";
    out << "|    cells |";
    for (const Norm norm : norms)
      if (!results.empty() && results[0].errors.count(norm) > 0)
        {
          known.push_back(norm);
          out << boost::format(" %13s |  rate |") % to_string(norm);
          rule += "--------------:|------:|";
        }
    out << '\n' << rule << '\n';

    for (unsigned int level = 0; level < results.size(); ++level)
      {
        out << boost::format("| %8d |") % results[level].statistics.cells;
        for (const Norm norm : known)
          {
            const std::string order =
              level == 0 ? "" :
                           (boost::format("%.2f") % rate(norm, level)).str();
            out << boost::format(" %13.3e | %5s |") %
                     results[level].errors.at(norm).absolute % order;
          }
        out << '\n';
      }
  }

  template class ConvergenceStudy<2>;
  template class ConvergenceStudy<3>;
} // namespace dealflux
