#include "problem/box_survey.h"

#include <deal.II/base/quadrature_lib.h>

#include "problem/mobility.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  BoxSurvey<dim>::BoxSurvey(const FlatMesh<dim> &mesh,
                            const unsigned int   degree)
    : mesh(mesh)
    , degree(degree)
  {}

  template <int dim>
  void
  BoxSurvey<dim>::enter(const CellPart<dim> &entered)
  {
    part     = entered;
    cell     = mesh.handle(part.cell);
    geometry = mesh.geometry(part.cell);
    map.emplace(geometry);
    known_round_off = 0;
  }

  template <int dim>
  double
  BoxSurvey<dim>::round_off() const
  {
    if (known_round_off == 0)
      known_round_off =
        geometry.unit_round_off(map->jacobian(geometry.shape->center));
    return known_round_off;
  }

  template <int dim>
  const typename BoxSurvey<dim>::TwoRules &
  BoxSurvey<dim>::two_rules()
  {
    TwoRules &rules = known_rules[2 * part.n_axes + part.is_simplex];
    if (!rules.points.empty())
      return rules;
    const auto add_product = [&](const Quadrature<1> &line,
                                 const double         factor) {
      for (unsigned int i = 0; i < Utilities::pow(line.size(), part.n_axes);
           ++i)
        {
          Point<dim> &p      = rules.points.emplace_back();
          double     &weight = rules.weights.emplace_back(factor);
          for (unsigned int d = 0, rest = i; d < part.n_axes;
               ++d, rest /= line.size())
            {
              p[d] = line.point(rest % line.size())[0];
              weight *= line.weight(rest % line.size());
            }
        }
    };
    add_product(QGauss<1>(degree + 1), 1);
    if (degree > 1 || part.is_simplex)
      add_product(QGaussLobatto<1>(degree + 2), -1);
    else
      {
        // The corners and the centre have the same order, with fewer points.
        add_product(QTrapezoid<1>(), -1. / 3);
        add_product(QMidpoint<1>(), -2. / 3);
      }
    return rules;
  }

  template <int dim>
  bool
  BoxSurvey<dim>::sample(const Datum<dim> &datum, const Box<dim> &box)
  {
    // A jump along the cell's face is not in the cell.
    const std::vector<Point<dim>> &points = two_rules().points;
    inset =
      std::clamp(8 * round_off() /
                   std::min({box.width[0], box.width[1], box.width[dim - 1]}),
                 1e-6,
                 0.1);
    positions.resize(points.size());
    for (std::size_t q = 0; q < points.size(); ++q)
      {
        Point<dim> p;
        for (unsigned int d = 0; d < part.n_axes; ++d)
          p[d] = std::clamp(points[q][d], inset, 1 - inset);
        positions[q] = position(box.point(p));
      }

    scalars.resize(points.size());
    tensors.resize(points.size());
    try
      {
        if (datum.scalar != nullptr)
          datum.scalar->value_list(cell, positions, scalars);
        else
          datum.tensor->value_list(cell, positions, tensors);
      }
    catch (const ExcBadInput &)
      {
        return false;
      }
    for (std::size_t q = 0; datum.tensor != nullptr && q < points.size(); ++q)
      scalars[q] = determinant(tensors[q]);
    return std::isfinite(std::accumulate(scalars.begin(), scalars.end(), 0.));
  }

  template <int dim>
  double
  BoxSurvey<dim>::disagreement(const std::vector<double> &values,
                               const double               roughness)
  {
    const auto [low, high] = std::minmax_element(values.begin(), values.end());
    const double range     = *high - *low,
                 noise     = 1e-12 * std::max(-*low, *high) + 2 * roughness;
    if (range <= noise)
      return 0;

    const TwoRules &rules = two_rules();
    double          mean  = 0;
    Tensor<1, dim>  moments;
    for (std::size_t q = 0; q < values.size(); ++q)
      {
        const double term = rules.weights[q] * (values[q] - *low);
        mean += term;
        moments += term * rules.points[q];
      }
    const double allowed = ((degree == 1 ? 5e-3 :
                             degree == 2 ? 3e-4 :
                                           2e-5) +
                            4 * inset) *
                             range +
                           noise;
    bool agree = std::abs(mean) <= allowed;
    for (unsigned int d = 0; d < part.n_axes; ++d)
      agree &= std::abs(moments[d] - mean / 2) <= 2 * allowed;
    return agree ? 0 : range;
  }

  template <int dim>
  Formulas::Hull
  BoxSurvey<dim>::hull_of(const Box<dim> &box, const FieldText &text) const
  {
    Formulas::Hull hull;
    hull.n_points = 1U << part.n_axes;
    hull.time.low = hull.time.high = text.time();
    std::array<Point<dim>, max_vertices<dim>> corners;
    for (unsigned int v = 0; v < hull.n_points; ++v)
      {
        corners[v] = position(box.corner(v));
        for (unsigned int d = 0; d < dim; ++d)
          hull.points[v][d] = corners[v][d];
      }

    // A curved box bulges out of its corners' hull, most at the middles.
    for (unsigned int i = 0;
         geometry.bend != nullptr && i < Utilities::pow(3U, part.n_axes);
         ++i)
      {
        Point<dim> p;
        for (unsigned int d = 0, rest = i; d < part.n_axes; ++d, rest /= 3)
          p[d] = (rest % 3) / 2.;
        const auto     hats  = vertex_weights(false, p);
        Tensor<1, dim> bulge = position(box.point(p));
        for (unsigned int v = 0; v < hull.n_points; ++v)
          bulge -= hats[v] * corners[v];
        for (unsigned int d = 0; d < dim; ++d)
          hull.margin[d] = std::max(hull.margin[d], 2 * std::abs(bulge[d]));
      }
    return hull;
  }

  template <int dim>
  Interval
  BoxSurvey<dim>::entry(const Formulas    &formulas,
                        const unsigned int i,
                        const unsigned int j) const
  {
    const unsigned int n = formulas.size();
    return n == dim * dim ? formulas.enclosure(i * dim + j, of_steps) :
           i == j         ? formulas.enclosure(n == 1 ? 0 : i, of_steps) :
                            Interval();
  }

  template <int dim>
  void
  BoxSurvey<dim>::for_each_branch(const FieldText             &text,
                                  const Formulas::Hull        &hull,
                                  const std::function<void()> &action)
  {
    const unsigned int n_open = text.formulas->enclose(hull, of_steps);
    if (n_open == 0 || n_open > 4)
      return action();
    // A decision can make a further comparison one of smooth values.
    for (unsigned int branch = 0, n = n_open; branch < (1U << n); ++branch)
      {
        n = std::clamp(text.formulas->enclose(hull, of_steps, branch), n, 16U);
        action();
      }
  }

  template <int dim>
  Interval
  BoxSurvey<dim>::enclose(const Datum<dim>     &datum,
                          const FieldText      &text,
                          const Formulas::Hull &hull)
  {
    const Formulas &formulas = *text.formulas;
    formulas.enclose(hull, of_steps);
    if (datum.scalar != nullptr)
      return formulas.enclosure(0, of_steps);

    std::array<Interval, dim * dim> K;
    bool                            is_positive = true, is_zero = true;
    for (unsigned int k = 0; k < dim * dim; ++k)
      {
        K[k] = entry(formulas, k / dim, k % dim);
        is_positive &= k / dim != k % dim || K[k].low > 0;
        is_zero &= K[k].magnitude() == 0;
      }
    // (x < 1) + 2 * (x >= 1) is positive on each branch.
    bool is_first = true;
    if (!is_positive && !is_zero)
      for_each_branch(text, hull, [&] {
        for (unsigned int k = 0; k < dim * dim; ++k)
          {
            const Interval own = entry(formulas, k / dim, k % dim);
            K[k].low  = is_first ? own.low : std::min(K[k].low, own.low);
            K[k].high = is_first ? own.high : std::max(K[k].high, own.high);
          }
        is_first = false;
      });

    Interval result;
    for (unsigned int i = 0; i < dim; ++i)
      for (unsigned int j = 0; j < dim; ++j)
        {
          const Interval &value = K[i * dim + j];
          // Where K comes near zero, its inverse has a peak.
          const double rough = i == j && value.high > 4 * value.low ?
                                 value.width() :
                                 value.roughness,
                       size  = std::sqrt(std::max(0., K[i * dim + i].low)) *
                              std::sqrt(std::max(0., K[j * dim + j].low));
          result.roughness =
            std::max(result.roughness, rough == 0 ? 0 : rough / size);
        }
    return result;
  }

  template <int dim>
  Finding
  BoxSurvey<dim>::glance(const Datum<dim> &datum)
  {
    const FieldText *const text = datum.text_on(cell);
    if (text == nullptr || part.n_axes < dim || geometry.bend != nullptr)
      return examine(datum, Box<dim>::whole());

    // The tile is at least eight cells wide, and is the same on any ranks.
    Tile tile{text, {}};
    for (unsigned int d = 0; d < dim; ++d)
      {
        double low = geometry.vertices[0][d], high = low;
        for (unsigned int v = 1; v < geometry.shape->n_vertices; ++v)
          {
            low  = std::min(low, geometry.vertices[v][d]);
            high = std::max(high, geometry.vertices[v][d]);
          }
        const double size = tile.second[dim + d] =
          std::ldexp(16., std::ilogb(high - low));
        tile.second[d] = size * std::floor(low / size);
      }
    const auto [known, is_new] = tiles.try_emplace(tile);
    if (is_new)
      {
        Formulas::Hull hull;
        hull.time.low = hull.time.high = text->time();
        for (unsigned int d = 0; d < dim; ++d)
          hull.points[0][d] =
            tile.second[d] + (hull.margin[d] = 9 * tile.second[dim + d] / 16);
        known->second = enclose(datum, *text, hull);
      }
    return known->second.roughness == 0 ?
             Finding{0, known->second.low, known->second.high} :
             examine(datum, Box<dim>::whole());
  }

  template <int dim>
  Finding
  BoxSurvey<dim>::examine(const Datum<dim> &datum, const Box<dim> &box)
  {
    if (!sample(datum, box))
      return {Finding::unbounded, 0, 0, false};
    const auto [low, high] =
      std::minmax_element(scalars.begin(), scalars.end());
    Finding finding{0, *low, *high};

    const FieldText *const text = datum.text_on(cell);
    const Interval         whole =
      text != nullptr ? enclose(datum, *text, hull_of(box, *text)) : Interval();
    finding.is_sampled =
      text == nullptr &&
      (datum.scalar != nullptr ?
         datum.scalar->internal_piece(cell).get_variation() :
         datum.tensor->internal_piece(cell).get_variation()) ==
        Variation::per_point;
    if (datum.scalar != nullptr)
      {
        finding.doubt = disagreement(scalars, whole.roughness);
        if (text != nullptr)
          finding.doubt = finding.doubt > 0 ?
                            whole.width() :
                            std::min(whole.width(), 2 * whole.roughness);
      }
    else if (finding.low <= 0)
      {
        // The cell is inactive or has a closed axis, unless K is singular in a
        // part only.
        finding.is_defined = finding.high <= 0;
        finding.doubt =
          finding.is_defined && whole.roughness == 0 ? 0 : Finding::unbounded;
      }
    else
      {
        finding.doubt = 2 * whole.roughness;
        Tensor<1, dim> least;
        for (unsigned int i = 0; i < dim; ++i)
          least[i] = (*std::min_element(
            tensors.begin(), tensors.end(), [i](const auto &a, const auto &b) {
              return a[i][i] < b[i][i];
            }))[i][i];
        // The determinant shows a K that comes near being singular.
        finding.doubt =
          std::max(finding.doubt,
                   disagreement(scalars, dim * whole.roughness * finding.high) /
                     finding.low);
        for (unsigned int i = 0; i < dim; ++i)
          for (unsigned int j = 0; j <= i; ++j)
            {
              for (std::size_t q = 0; q < scalars.size(); ++q)
                scalars[q] = tensors[q][i][j];
              const double size =
                i == j ? least[i] : std::sqrt(std::abs(least[i] * least[j]));
              finding.doubt =
                std::max(finding.doubt,
                         disagreement(scalars, whole.roughness * size) / size);
            }
        if (finding.high > std::pow(4., dim) * finding.low)
          finding.doubt = std::max(finding.doubt, 1.);
      }
    if (!(finding.doubt < Finding::unbounded))
      finding.doubt = Finding::unbounded;
    return finding;
  }

  template <int dim>
  std::optional<TensorBounds<dim>>
  BoxSurvey<dim>::bound(const Datum<dim> &datum, const Box<dim> &box)
  {
    // The bounds are multiples of the first case, large enough for all others.
    std::optional<TensorBounds<dim>> bounds;
    bool                             is_definite = true;
    const auto add_case = [&](const SymmetricTensor<2, dim> &middle,
                              const SymmetricTensor<2, dim> &radius) {
      is_definite &= is_positive_definite<dim>(middle - radius);
      if (!is_definite)
        return;
      const TensorBounds<dim> own{middle + radius, invert(middle - radius)};
      if (!bounds)
        bounds = own;
      bounds->most *= std::max(1., ratio_bound(own.most, invert(bounds->most)));
      bounds->resistance *=
        std::max(1., ratio_bound(own.resistance, invert(bounds->resistance)));
    };

    if (const FieldText *const text = datum.text_on(cell))
      for_each_branch(*text, hull_of(box, *text), [&] {
        // By Gershgorin's circles, after scaling the diagonal to one.
        SymmetricTensor<2, dim> middle, radius;
        for (unsigned int i = 0; i < dim; ++i)
          for (unsigned int j = 0; j <= i; ++j)
            middle[i][j] = entry(*text->formulas, i, j).low +
                           entry(*text->formulas, i, j).width() / 2;
        for (unsigned int i = 0; i < dim; ++i)
          for (unsigned int j = 0; j < dim; ++j)
            radius[i][i] += entry(*text->formulas, i, j).width() / 2 *
                            std::sqrt(middle[i][i] / middle[j][j]);
        add_case(middle, radius);
      });
    else if (sample(datum, box))
      for (const Tensor<2, dim> &K : tensors)
        add_case(symmetrize(K), {});
    return is_definite ? bounds : std::nullopt;
  }

  template class BoxSurvey<2>;
  template class BoxSurvey<3>;
} // namespace dealflux::internal
