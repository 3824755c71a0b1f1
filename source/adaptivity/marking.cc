#include <dealflux/adaptivity/marking.h>
#include <dealflux/base/compatibility.h>
#include <dealflux/base/exceptions.h>

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** Indicators closer than this, relatively, count as equal. */
    constexpr double tie = 1e-4;

    double
    largest_of(const std::vector<double> &values, const MPI_Comm communicator)
    {
      return Utilities::MPI::max(
        values.empty() ? 0 : *std::max_element(values.begin(), values.end()),
        communicator);
    }

    /** The largest t for which the values of at least t hold a share of the
     * weight. */
    template <typename Weight>
    double
    threshold(const std::vector<double> &values,
              const Weight              &weight,
              const double               share,
              const MPI_Comm             communicator)
    {
      const auto weight_from = [&](const double t) {
        double sum = 0;
        for (const double value : values)
          if (value >= t)
            sum += weight(value);
        return Utilities::MPI::sum(sum, communicator);
      };

      const double wanted = (1 - 1e-7) * share * weight_from(0);
      double       high   = 2 * largest_of(values, communicator);
      double       low    = 1e-30 * high;
      while (high > (1 + tie / 100) * low)
        {
          const double middle = std::sqrt(low) * std::sqrt(high);
          (weight_from(middle) >= wanted ? low : high) = middle;
        }
      return low;
    }

    /** @p limits gives the indicators above which to refine, and below which to
     * coarsen. */
    template <int dim, typename Limits>
    Marker<dim>
    threshold_marker(const Limits &limits)
    {
      return [=](Triangulation<dim>   &triangulation,
                 const Vector<double> &indicators) {
        const MPI_Comm communicator = internal::communicator_of(triangulation);
        std::vector<double> values;
        internal::collectively(communicator, [&] {
          if (indicators.size() != triangulation.n_active_cells())
            internal::refuse("A marker needs one indicator for each of the ",
                             triangulation.n_active_cells(),
                             " active cells, not ",
                             indicators.size(),
                             '.');
          for (const auto &cell : triangulation.active_cell_iterators())
            if (cell->is_locally_owned())
              {
                values.push_back(indicators[cell->active_cell_index()]);
                if (!std::isfinite(values.back()))
                  internal::refuse("The indicator of the cell at (",
                                   cell->center(),
                                   ") is ",
                                   values.back(),
                                   '.');
              }
        });

        const auto [upper, lower] = limits(values, communicator);
        for (const auto &cell : triangulation.active_cell_iterators())
          if (const double value = indicators[cell->active_cell_index()];
              cell->is_locally_owned())
            {
              if (value > (1 - tie) * upper)
                cell->set_refine_flag();
              else if (value < (1 - tie) * lower)
                cell->set_coarsen_flag();
            }
      };
    }

    template <int dim, typename Weight>
    Marker<dim>
    make_marker(const Weight &weight, const double refine, const double coarsen)
    {
      if (!(refine > 0 && coarsen >= 0 && refine + coarsen <= 1))
        internal::refuse("The fraction to refine must be positive, and sum to "
                         "at most 1 with that to coarsen; they are ",
                         refine,
                         " and ",
                         coarsen,
                         '.');
      return threshold_marker<dim>([=](const std::vector<double> &values,
                                       const MPI_Comm communicator) {
        const double upper = threshold(values, weight, refine, communicator);
        return std::pair(
          upper,
          coarsen == 0 ? 0 :
                         threshold(values, weight, 1 - coarsen, communicator));
      });
    }
  } // namespace

  template <int dim>
  Marker<dim>
  bulk_marker(const double refine, const double coarsen)
  {
    return make_marker<dim>(
      [](const double value) { return value * value; }, refine, coarsen);
  }

  template <int dim>
  Marker<dim>
  fixed_fraction_marker(const double refine, const double coarsen)
  {
    return make_marker<dim>([](const double) { return 1.; }, refine, coarsen);
  }

  template <int dim>
  Marker<dim>
  maximum_marker(const double refine, const double coarsen)
  {
    if (!(0 <= coarsen && coarsen <= refine && refine <= 1))
      internal::refuse(
        "The fraction of the largest indicator above which to refine must lie "
        "between that for coarsening and 1; they are ",
        refine,
        " and ",
        coarsen,
        '.');
    return threshold_marker<dim>(
      [=](const std::vector<double> &values, const MPI_Comm communicator) {
        const double largest = largest_of(values, communicator);
        return std::pair(refine * largest, coarsen * largest);
      });
  }

  template <int dim>
  Marker<dim>
  uniform_marker()
  {
    return [](Triangulation<dim> &triangulation, const Vector<double> &) {
      for (const auto &cell : triangulation.active_cell_iterators())
        if (cell->is_locally_owned())
          cell->set_refine_flag();
    };
  }

#define INSTANTIATE(dim)                                                       \
  template Marker<dim> bulk_marker<dim>(const double, const double);           \
  template Marker<dim> fixed_fraction_marker<dim>(const double, const double); \
  template Marker<dim> maximum_marker<dim>(const double, const double);        \
  template Marker<dim> uniform_marker<dim>()
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
