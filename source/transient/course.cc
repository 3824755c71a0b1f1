#include "transient/course.h"

#include <dealflux/base/exceptions.h>

#include <algorithm>
#include <cmath>

#include "base/lagrange.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Relative to a datum's size. Smaller changes are taken for round-off. */
    constexpr double time_tolerance = 1e-10;

    void
    add_multiple(const double          factor,
                 const Course::Values &values,
                 Course::Values       &sum)
    {
      sum.resize(values.size());
      for (std::size_t i = 0; i < values.size(); ++i)
        sum[i] += factor * values[i];
    }

  } // namespace

  Course::Course(const std::function<Values()> &sample,
                 StepTimes                     &times,
                 const Course                  *before,
                 const MPI_Comm                 communicator)
    : communicator(communicator)
  {
    const auto at = [&](const double t) {
      Values values;
      times.now = t;
      collectively(communicator, [&] { values = sample(); });
      times.now = times.end;
      return values;
    };
    times.was_read = false;
    last           = std::make_shared<const Values>(
      at(times.end - margin(times.start, times.end)));
    size = distance(*last, Values(last->size()));
    if (Utilities::MPI::logical_or(before != nullptr &&
                                     before->mean.size() != last->size(),
                                   communicator))
      before = nullptr;

    if (Utilities::MPI::logical_or(times.was_read, communicator))
      integrate(at, times, before);
    else
      infer_from_ends(times, before);
  }

  double
  Course::distance(const Values &a, const Values &b) const
  {
    double largest = 0;
    for (std::size_t i = 0; i < a.size(); ++i)
      largest = std::max(largest, std::abs(a[i] - b[i]));
    return Utilities::MPI::max(largest, communicator);
  }

  void
  Course::integrate(const std::function<Values(double)> &at,
                    const StepTimes                     &times,
                    const Course                        *before)
  {
    const double length               = times.end - times.start,
                 inset                = margin(times.start, times.end);
    const std::vector<double> anchors = {
      times.start + inset, (times.start + times.end) / 2, times.end - inset};
    const Values first = at(anchors[0]), middle = at(anchors[1]);

    // All sums are of the change since the start, so a constant stays exact.
    double     off_parabola = 0;
    const auto change_at    = [&](const double t) {
      Values       change    = t == anchors[0] ? first :
                                  t == anchors[1] ? middle :
                                  t == anchors[2] ? *last :
                                                    at(t);
      const double of_middle = lagrange_weight(anchors, 1, t),
                   of_last   = lagrange_weight(anchors, 2, t);
      std::vector<double> largest(3);
      for (std::size_t i = 0; i < change.size(); ++i)
        {
          largest[0] = std::max(largest[0], std::abs(change[i]));
          change[i] -= first[i];
          largest[1] = std::max(largest[1], std::abs(change[i]));
          largest[2] =
            std::max(largest[2],
                     std::abs(change[i] - of_middle * (middle[i] - first[i]) -
                              of_last * ((*last)[i] - first[i])));
        }
      Utilities::MPI::max(largest, communicator, largest);
      size         = std::max(size, largest[0]);
      range        = std::max(range, largest[1]);
      off_parabola = std::max(off_parabola, largest[2]);
      return change;
    };

    // A jump takes about 70 intervals to find. A front that moves through the
    // cells has one at every point, and would spend any number in every step.
    int    intervals_left = before == nullptr || before->is_accurate ? 400 : 8;
    double doubt          = 0;
    mean.assign(first.size(), 0.);
    const std::function<void(double, double)> add_interval =
      [&](const double a, const double b) {
        // Lobatto's rule of four points, and its Kronrod extension to seven.
        const double outer = std::sqrt(2. / 3), inner = std::sqrt(0.2),
                     center = (a + b) / 2;
        const struct
        {
          double t, lobatto, kronrod;
        } nodes[]          = {{a + margin(a, b), 1. / 12, 11. / 420},
                              {center - outer * (b - center), 0, 36. / 245},
                              {center - inner * (b - center), 5. / 12, 125. / 588},
                              {center, 0, 8. / 35},
                              {center + inner * (b - center), 5. / 12, 125. / 588},
                              {center + outer * (b - center), 0, 36. / 245},
                              {b - margin(a, b), 1. / 12, 11. / 420}};
        const double share = (b - a) / length;
        Values       rough, fine;
        for (const auto &[t, lobatto, kronrod] : nodes)
          {
            const Values change = change_at(t);
            add_multiple(share * lobatto, change, rough);
            add_multiple(share * kronrod, change, fine);
          }
        const double error = distance(rough, fine);
        if (error > time_tolerance * size && b - a > inset &&
            (intervals_left -= 2) >= 0)
          {
            rough = fine = Values();
            add_interval(a, center);
            add_interval(center, b);
            return;
          }
        doubt += error;
        add_multiple(1, fine, mean);
      };
    double a = times.start;
    for (auto t =
           std::upper_bound(times.switches.begin(), times.switches.end(), a);
         t != times.switches.end() && *t < times.end - inset;
         ++t)
      if (*t > a + inset)
        add_interval(std::exchange(a, *t), *t);
    add_interval(a, times.end);
    add_multiple(1, first, mean);
    is_accurate = !(doubt > 1e-6 * size);

    const double noise = time_tolerance * size;
    is_rough           = off_parabola > range / 4 + noise;
    breaks_pressures =
      is_rough || (before != nullptr &&
                   (before->is_rough || distance(first, *before->last) >
                                          (range + before->range) / 4 + noise));
    // A rate that has just become constant would overshoot.
    breaks_rates = before == nullptr ||
                   (range <= noise && distance(mean, before->mean) > noise);
  }

  void
  Course::infer_from_ends(const StepTimes &times, const Course *before)
  {
    mean = *last;
    if (before != nullptr)
      {
        ends  = before->ends;
        range = distance(*last, *before->last);
      }
    if (before != nullptr && range == 0)
      last = before->last;
    if (ends.size() == 3 && range > 0)
      {
        const std::vector<double> earlier = {
          ends[0].first, ends[1].first, ends[2].first};
        Values predicted;
        for (unsigned int k = 0; k < 3; ++k)
          add_multiple(
            lagrange_weight(earlier, k, times.end), *ends[k].second, predicted);
        if (distance(*last, predicted) <= 0.05 * std::max(range, before->range))
          n_smooth_steps = before->n_smooth_steps + 1;
      }
    ends.emplace_back(times.end, last);
    if (ends.size() > 3)
      ends.pop_front();

    // One value may follow the curve by chance. After two, they are its
    // samples.
    for (std::size_t i = 0; n_smooth_steps >= 2 && i < mean.size(); ++i)
      mean[i] += ((*before->last)[i] - mean[i]) / 2;
    breaks_rates = before == nullptr ||
                   (n_smooth_steps < 3 &&
                    distance(mean, before->mean) > time_tolerance * size);
  }
} // namespace dealflux::internal
