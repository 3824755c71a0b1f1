#include <dealflux/adaptivity/experiments.h>
#include <dealflux/problem/expression.h>

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** The cells of (-1, 1)^dim, four along a side, whose centres are kept. */
    template <int dim, typename Keep>
    CoarseMesh<dim>
    centered_box(const CellType type, const Keep &is_kept)
    {
      CoarseMesh<dim> mesh = make_unit_box<dim>(4, type);
      for (Point<dim> &x : mesh.vertices)
        for (unsigned int d = 0; d < dim; ++d)
          x[d] = 2 * x[d] - 1;
      mesh.cells.erase(std::remove_if(mesh.cells.begin(),
                                      mesh.cells.end(),
                                      [&](const auto &cell) {
                                        return !is_kept(
                                          mesh.geometry(cell).center());
                                      }),
                       mesh.cells.end());
      for (auto &cell : mesh.cells)
        cell.boundary_ids.fill(0);
      internal::remove_unused_vertices(mesh);
      mesh.boundaries = {{"boundary", 0, {0}}};
      return mesh;
    }

    double
    polar_angle(const Point<2> &x)
    {
      const double angle = std::atan2(x[1], x[0]);
      return angle < 0 ? angle + 2 * numbers::PI : angle;
    }

    /** The harmonic function amplitude * r^exponent * cos(exponent * angle -
     * phase). */
    struct Wedge
    {
      double exponent, amplitude, phase, permeability;
    };

    void
    set_singular_solution(const std::function<Wedge(const double)> &wedge_at,
                          Experiment<2>                            &experiment)
    {
      experiment.exact.pressure = [wedge_at](const Point<2> &x) {
        const double angle = polar_angle(x);
        const Wedge  w     = wedge_at(angle);
        return w.amplitude * std::pow(x.norm(), w.exponent) *
               std::cos(w.exponent * angle - w.phase);
      };
      experiment.exact.velocity = [wedge_at](const Point<2> &x) {
        const double angle = polar_angle(x);
        const Wedge  w     = wedge_at(angle);
        const double turn  = (w.exponent - 1) * angle - w.phase;
        return -w.permeability * w.amplitude * w.exponent *
               std::pow(x.norm(), w.exponent - 1) *
               Tensor<1, 2>({std::cos(turn), -std::sin(turn)});
      };
      experiment.exact.singular_points = {Point<2>()};
      experiment.problem.boundary[0] =
        BoundaryCondition<2>::pressure(experiment.exact.pressure);
    }
  } // namespace

  Experiment<2>
  l_shape(const CellType type)
  {
    Experiment<2> experiment{
      centered_box<2>(type,
                      [](const Point<2> &x) { return x[0] < 0 || x[1] > 0; }),
      {},
      {}};
    set_singular_solution(
      [](const double) {
        return Wedge{2. / 3, 1, numbers::PI_2, 1};
      },
      experiment);
    return experiment;
  }

  Experiment<2>
  checkerboard(const double contrast, const CellType type)
  {
    if (!(contrast >= 1) || !std::isfinite(contrast))
      internal::refuse(
        "The contrast of the checkerboard must be finite and at least 1, not ",
        contrast,
        '.');

    Experiment<2> experiment{
      centered_box<2>(type, [](const Point<2> &) { return true; }), {}, {}};
    experiment.problem.permeability =
      [contrast](const ScalarField<2>::Cell &cell) {
        return cell->center()[0] * cell->center()[1] > 0 ? contrast : 1.;
      };

    // Even about the diagonal of the permeable quadrants, odd about the other.
    const double exponent =
      4 / numbers::PI * std::atan(1 / std::sqrt(contrast));
    set_singular_solution(
      [=](const double angle) {
        const int    quadrant = std::min(3, int(angle / numbers::PI_2));
        const double middle   = exponent * (quadrant + 0.5) * numbers::PI_2,
                     sign     = quadrant < 2 ? 1 : -1;
        return quadrant % 2 == 0 ? Wedge{exponent, sign, middle, contrast} :
                                   Wedge{exponent,
                                         sign * std::sqrt(contrast),
                                         middle - numbers::PI_2,
                                         1};
      },
      experiment);
    return experiment;
  }

  Experiment<2>
  moving_peak(const std::function<double()> &clock, const CellType type)
  {
    Experiment<2> experiment{
      centered_box<2>(type, [](const Point<2> &) { return true; }), {}, {}};
    // As an expression, so that no mesh is too coarse to find the peak.
    const std::string square =
      "((x - cos(2*pi*t)/2)^2 + (y - sin(2*pi*t)/2)^2)";
    Expression<2> source(
      "(800*pi*(y*cos(2*pi*t) - x*sin(2*pi*t)) + 1600 - 640000*" + square +
        ") * exp(-400*" + square + ")",
      "moving-peak");
    source.set_clock(clock);
    experiment.problem.source      = source;
    experiment.problem.boundary[0] = BoundaryCondition<2>::pressure(0.);

    const auto offset = [clock](const Point<2> &x) {
      const double angle = 2 * numbers::PI * clock();
      return x - Point<2>(std::cos(angle), std::sin(angle)) / 2;
    };
    experiment.exact.pressure = [offset](const Point<2> &x) {
      return std::exp(-400 * offset(x).norm_square());
    };
    experiment.exact.velocity = [offset](const Point<2> &x) {
      const Tensor<1, 2> r = offset(x);
      return 800 * std::exp(-400 * r.norm_square()) * r;
    };
    return experiment;
  }

  Experiment<3>
  fichera_corner()
  {
    Experiment<3> experiment{centered_box<3>(CellType::hypercube,
                                             [](const Point<3> &x) {
                                               return x[0] < 0 || x[1] < 0 ||
                                                      x[2] < 0;
                                             }),
                             {},
                             {}};
    experiment.problem.source      = 1.;
    experiment.problem.boundary[0] = BoundaryCondition<3>::pressure(0.);
    return experiment;
  }
} // namespace dealflux
