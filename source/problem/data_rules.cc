#include "problem/data_rules.h"

#include <deal.II/base/quadrature_lib.h>

#include <boost/serialization/string.hpp>
#include <boost/serialization/utility.hpp>

#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  std::vector<PartPoint<dim>>
  Partition<dim>::points(const unsigned int n) const
  {
    // The Jacobian of a collapsed cube takes a point of its own.
    const unsigned int          full     = n + (part.is_simplex ? 1 : 0);
    const Quadrature<1>         lines[2] = {gauss_rule<1>(false, full),
                                            gauss_rule<1>(false, 2 + full / 6)};
    std::vector<PartPoint<dim>> result;
    for (unsigned int b = 0; b < leaves.size(); ++b)
      {
        const auto &[box, findings, bounds] = leaves[b];
        // Across a narrow box, the solution's polynomials are of a low degree.
        const bool is_plain =
          std::all_of(findings.begin(),
                      findings.end(),
                      [](const Finding &finding) {
                        return finding.high - finding.low <= finding.doubt;
                      }) ||
          bounds != nullptr;
        std::array<const Quadrature<1> *, dim> along{};
        unsigned int                           count = 1;
        for (unsigned int d = 0; d < part.n_axes; ++d)
          count *= (along[d] = &lines[is_plain && box.width[d] < 0.1])->size();
        for (unsigned int i = 0; i < count; ++i)
          {
            Point<dim> p;
            double     weight = box.measure();
            for (unsigned int d = 0, rest = i; d < part.n_axes;
                 rest /= along[d++]->size())
              {
                p[d] = along[d]->point(rest % along[d]->size())[0];
                weight *= along[d]->weight(rest % along[d]->size());
              }
            part.own_point(box.point(p), &weight);
            result.push_back(
              {box.point(p), part.unit_point(box.point(p)), weight, b});
          }
      }
    return result;
  }

  template <int dim>
  Quadrature<dim>
  Partition<dim>::cell_rule(const unsigned int n) const
  {
    std::vector<Point<dim>> unit_points;
    std::vector<double>     weights;
    for (const PartPoint<dim> &point : points(n))
      {
        unit_points.push_back(point.unit_point);
        weights.push_back(point.weight *
                          CellShape<dim>::get(part.is_simplex).volume);
      }
    return {unit_points, weights};
  }

  template <int dim>
  double
  Partition<dim>::leftover() const
  {
    double sum = 0;
    for (const auto &[box, findings, bounds] : leaves)
      sum += box.measure() *
             (findings[0].doubt +
              quadrature_slack * std::max(-findings[0].low, findings[0].high));
    return obstacle.empty() ? sum : 0;
  }

  template <int dim>
  std::pair<double, double>
  Partition<dim>::factors(const unsigned int             box,
                          const SymmetricTensor<2, dim> &K) const
  {
    const Leaf &leaf = leaves[box];
    if (leaf.bounds == nullptr)
      return {1, 1};
    const SymmetricTensor<2, dim> inverse = invert(K);
    SymmetricTensor<2, dim>       radius;
    for (unsigned int i = 0; i < dim; ++i)
      radius[i][i] = dim * leaf.findings[0].doubt * K[i][i];
    const double change =
      leaf.findings[0].doubt < 1 ? ratio_bound(radius, inverse) : HUGE_VAL;
    return {
      std::min(
        1., std::max(1 - change, 1 / ratio_bound(K, leaf.bounds->resistance))),
      std::max(1.,
               std::min(1 + change, ratio_bound(leaf.bounds->most, inverse)))};
  }

  template <int dim>
  DataRules<dim>::DataRules(const FlatMesh<dim>             &mesh,
                            std::vector<Datum<dim>>          data,
                            const std::vector<std::uint8_t> *is_active,
                            const Settings                  &settings)
    : DataRules(
        mesh,
        std::move(data),
        mesh.n_owned,
        [&](const unsigned int c) {
          return is_active == nullptr || (*is_active)[c] ?
                   std::optional(CellPart<dim>::of_cell(mesh, c)) :
                   std::nullopt;
        },
        settings)
  {}

  template <int dim>
  DataRules<dim>::DataRules(const FlatMesh<dim>             &mesh,
                            const ScalarField<dim>          &value,
                            const types::boundary_id         id,
                            const std::vector<std::uint8_t> &is_active,
                            const Settings                  &settings)
    : DataRules(
        mesh,
        {{message("value on the boundary id ", id), &value}},
        mesh.is_polyhedral ? 0 : mesh.boundary_faces.size(),
        [&](const unsigned int i) {
          const auto [face, own_id] = mesh.boundary_faces[i];
          const unsigned int c      = mesh.faces[face].cells[0];
          return own_id == id && c < mesh.n_owned && is_active[c] ?
                   std::optional(CellPart<dim>::of_face(mesh, face)) :
                   std::nullopt;
        },
        settings)
  {}

  template <int dim>
  DataRules<dim>::DataRules(const FlatMesh<dim>    &mesh,
                            std::vector<Datum<dim>> given,
                            const unsigned int      n_parts,
                            const Parts            &parts,
                            const Settings         &settings)
    : mesh(mesh)
    , data(std::move(given))
    , settings(settings)
    , survey(mesh, settings.degree)
  {
    std::vector<unsigned int> varying;
    for (unsigned int k = 0; k < data.size(); ++k)
      if (data[k].varies())
        varying.push_back(k);
    if (varying.empty())
      return;

    // The integral of each datum's least magnitude, and last the volume.
    std::vector<double>                                         sums(4);
    std::vector<std::pair<unsigned int, std::array<double, 3>>> suspects;
    collectively(mesh.communicator, [&] {
      for (unsigned int i = 0; i < n_parts; ++i)
        if (const auto part = parts(i))
          {
            survey.enter(*part);
            const double          volume = survey.volume();
            std::array<double, 3> doubts{};
            for (const unsigned int k : varying)
              {
                const Finding finding = survey.glance(data[k]);
                doubts[k]             = finding.doubt;
                sums[k] += volume * magnitudes({finding.low, finding.high}).low;
                is_sampled |= finding.is_sampled;
              }
            sums[3] += volume;
            if (doubts != decltype(doubts){})
              suspects.emplace_back(i, doubts);
          }
    });
    sum_in_place(sums, mesh.communicator);
    is_sampled = Utilities::MPI::logical_or(is_sampled, mesh.communicator);

    for (const unsigned int k : varying)
      negligible[k] = 1e-10 * (data[k].tensor != nullptr ?
                                 1 :
                                 std::max(settings.scale,
                                          sums[3] > 0 ? sums[k] / sums[3] : 0));
    suspects.erase(std::remove_if(suspects.begin(),
                                  suspects.end(),
                                  [&](const auto &suspect) {
                                    return std::equal(negligible.begin(),
                                                      negligible.end(),
                                                      suspect.second.begin(),
                                                      std::greater_equal<>());
                                  }),
                   suspects.end());
    n_partitions =
      Utilities::MPI::sum(double(suspects.size()), mesh.communicator);
    if (n_partitions == 0)
      return;
    const double n_like_parts = std::pow(
      mesh.n_global_cells,
      suspects.empty() ? 0 : double(parts(suspects[0].first)->n_axes) / dim);
    boxes_per_part = std::size_t(std::clamp(
      (settings.n_boxes + 8 * n_like_parts) / n_partitions, 8., 4096.));
    collectively(mesh.communicator, [&] {
      for (const auto &suspect : suspects)
        partitions.emplace(suspect.first, resolve(*parts(suspect.first)));
    });
  }

  template <int dim>
  typename DataRules<dim>::Leaf
  DataRules<dim>::examine(const Box<dim> &box) const
  {
    Leaf leaf{box, {}};
    for (unsigned int k = 0; k < data.size(); ++k)
      if (data[k].varies())
        {
          Finding &finding = leaf.findings[k] = survey.examine(data[k], box);
          finding.doubt = finding.doubt > negligible[k] ? finding.doubt : 0;
        }
    return leaf;
  }

  template <int dim>
  typename DataRules<dim>::Weights
  DataRules<dim>::weigh(const std::vector<Leaf> &leaves) const
  {
    // An enclosure may be far too wide, so the samples found so far set the
    // scale.
    Weights weights{};
    for (unsigned int k = 0; k < data.size(); ++k)
      {
        double mean = 0, deviation = 0, variance = 0, worst = 0;
        for (const Leaf &leaf : leaves)
          mean += leaf.box.measure() *
                  (leaf.findings[k].low + leaf.findings[k].high) / 2;
        for (const Leaf &leaf : leaves)
          {
            const Finding &finding = leaf.findings[k];
            const double   off =
              std::max(finding.high - mean, mean - finding.low);
            deviation += leaf.box.measure() * off;
            variance += leaf.box.measure() * off * off;
            worst = std::max(worst, can_split(leaf) ? finding.doubt : 0);
          }
        if (data[k].tensor != nullptr)
          weights[k] = {
            {1 / std::clamp(mean > 0 ? deviation / mean : 1, negligible[k], 1.),
             0}};
        else if (const double least = std::max(negligible[k], 1e-30 * worst);
                 worst > 0)
          weights[k] = {{1 / std::max(deviation, least),
                         1 / std::max(std::sqrt(variance), least)}};
      }
    return weights;
  }

  template <int dim>
  double
  DataRules<dim>::badness(const Leaf &leaf, const Weights &weights) const
  {
    double sum = 0;
    for (unsigned int k = 0; k < data.size(); ++k)
      sum +=
        weights[k][0] * leaf.findings[k].doubt +
        std::pow(std::min(1e100, weights[k][1] * leaf.findings[k].doubt), 2);
    return leaf.box.measure() * sum;
  }

  template <int dim>
  bool
  DataRules<dim>::can_split(const Leaf &leaf) const
  {
    return std::min(
             {leaf.box.width[0], leaf.box.width[1], leaf.box.width[dim - 1]}) >
           survey.least_width();
  }

  template <int dim>
  std::array<typename DataRules<dim>::Leaf, 2>
  DataRules<dim>::best_halves(const Leaf        &leaf,
                              const Weights     &weights,
                              const unsigned int n_axes) const
  {
    // Across the widest axis, unless another gains clearly more. So a jump
    // along an axis is found in a number of boxes that grows like its digits.
    unsigned int widest = 0;
    for (unsigned int d = 1; d < n_axes; ++d)
      widest = leaf.box.width[d] > leaf.box.width[widest] ? d : widest;
    std::array<Leaf, 2> best;
    double              least = HUGE_VAL;
    for (unsigned int i = 0;
         i < n_axes && !(least < 0.6 * badness(leaf, weights));
         ++i)
      {
        const unsigned int        d      = (widest + i) % n_axes;
        const std::array<Leaf, 2> halves = {
          {examine(leaf.box.half(d, 0)), examine(leaf.box.half(d, 1))}};
        if (const double sum =
              badness(halves[0], weights) + badness(halves[1], weights);
            i == 0 || sum < 0.8 * least)
          std::tie(best, least) = std::tie(halves, sum);
      }
    return best;
  }

  template <int dim>
  Partition<dim>
  DataRules<dim>::resolve(const CellPart<dim> &part) const
  {
    survey.enter(part);
    Partition<dim>     partition{part, {examine(Box<dim>::whole())}};
    std::vector<Leaf> &leaves = partition.leaves;
    const std::size_t  most   = part.n_axes == 1 ?
                                  std::max<std::size_t>(boxes_per_part, 100) :
                                  boxes_per_part;
    for (std::vector<double> costs; leaves.size() < most;)
      {
        const Weights weights = weigh(leaves);
        costs.clear();
        for (const Leaf &leaf : leaves)
          costs.push_back(can_split(leaf) ? badness(leaf, weights) : 0);
        if (!(std::accumulate(costs.begin(), costs.end(), 0.) >
              settings.tolerance))
          break;
        const double threshold =
          *std::max_element(costs.begin(), costs.end()) / 1.5;
        for (std::size_t i = 0; i < costs.size() && leaves.size() < most; ++i)
          if (costs[i] >= threshold)
            {
              const auto halves = best_halves(leaves[i], weights, part.n_axes);
              leaves[i]         = halves[0];
              leaves.push_back(halves[1]);
            }
      }
    close(partition);
    return partition;
  }

  template <int dim>
  void
  DataRules<dim>::close(Partition<dim> &partition) const
  {
    for (unsigned int k = 0; k < data.size(); ++k)
      {
        const auto square = [k](const Leaf &leaf) {
          return leaf.box.measure() *
                 std::pow(
                   std::max(-leaf.findings[k].low, leaf.findings[k].high), 2);
        };
        double whole = 0;
        for (const Leaf &leaf : partition.leaves)
          whole += square(leaf);

        for (Leaf &leaf : partition.leaves)
          if (Finding &finding = leaf.findings[k]; finding.doubt > 0)
            {
              bool has_bound = finding.doubt < Finding::unbounded;
              if (data[k].tensor != nullptr && has_bound)
                {
                  const auto bounds = survey.bound(data[k], leaf.box);
                  if ((has_bound = bounds.has_value()))
                    leaf.bounds =
                      std::make_shared<const TensorBounds<dim>>(*bounds);
                }
              // A pole counts as round-off if its last box adds next to
              // nothing.
              else if (data[k].scalar != nullptr && !can_split(leaf) &&
                       (!has_bound || finding.is_sampled))
                has_bound = finding.is_defined && square(leaf) < 1e-3 * whole;
              if (finding.doubt == Finding::unbounded)
                finding.doubt =
                  data[k].scalar != nullptr ? finding.high - finding.low : 0;

              partition.is_defined &= finding.is_defined;
              if (has_bound || !partition.obstacle.empty())
                continue;
              partition.obstacle_place = survey.position(
                (leaf.box.corner(0) +
                 leaf.box.corner((1U << partition.part.n_axes) - 1)) /
                2);
              partition.obstacle = message(
                "The ",
                name(k, partition.part.cell),
                data[k].tensor != nullptr ?
                  " has no positive lower bound, or no upper one," :
                finding.is_defined ? " has no bound of its square integral" :
                                     " has no finite value",
                " near (",
                partition.obstacle_place,
                ").");
            }
      }
  }

  template <int dim>
  std::string
  DataRules<dim>::name(const unsigned int datum, const unsigned int cell) const
  {
    const FieldText *const text = data[datum].text_on(mesh.handle(cell));
    return data[datum].kind + (text != nullptr && !text->name.empty() ?
                                 " (" + text->name + ')' :
                                 "");
  }

  template <int dim>
  std::string
  DataRules<dim>::obstacle() const
  {
    if (n_partitions == 0)
      return "";
    std::string text;
    Point<dim>  place;
    for (const auto &[number, partition] : partitions)
      if (!partition.obstacle.empty() &&
          (text.empty() || comes_first(partition.obstacle_place, place)))
        std::tie(text, place) =
          std::tie(partition.obstacle, partition.obstacle_place);
    return first_by_place(text, place, mesh.communicator);
  }

  template <int dim>
  std::string
  first_by_place(const std::string &text,
                 const Point<dim>  &place,
                 const MPI_Comm     communicator)
  {
    std::pair<std::string, Point<dim>> first;
    for (const auto &other :
         Utilities::MPI::all_gather(communicator, std::pair(text, place)))
      if (!other.first.empty() &&
          (first.first.empty() || comes_first(other.second, first.second)))
        first = other;
    return first.first;
  }

  template std::string
  first_by_place(const std::string &, const Point<2> &, const MPI_Comm);
  template std::string
  first_by_place(const std::string &, const Point<3> &, const MPI_Comm);
  template struct Partition<2>;
  template struct Partition<3>;
  template class DataRules<2>;
  template class DataRules<3>;
} // namespace dealflux::internal
