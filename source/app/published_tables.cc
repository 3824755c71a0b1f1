#include "app/published_tables.h"

#include <dealflux/analysis/convergence.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/grid/generators.h>

#include <boost/format.hpp>

#include <iterator>

#include "analysis/manufactured_solution.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    namespace papers
    {
      using X             = const JetPoint<2> &;
      using Number        = Jet<2>;
      using Matrix        = JetTensor<2>;
      using Example       = ManufacturedSolution<2>;
      using Boundary      = Example::Boundary;
      constexpr double pi = numbers::PI;

      Matrix
      symmetric(const Number &xx, const Number &xy, const Number &yy)
      {
        return {{{xx, xy}, {xy, yy}}};
      }

      auto
      constant(const double xx, const double xy, const double yy)
      {
        return [=](X) { return symmetric(xx, xy, yy); };
      }

      using Measure =
        std::function<double(const Solution<2> &, const Errors &)>;

      Measure
      absolute(const Norm norm)
      {
        return [norm](const Solution<2> &, const Errors &errors) {
          return errors.at(norm).absolute;
        };
      }

      Measure
      relative(const Norm norm)
      {
        return [norm](const Solution<2> &, const Errors &errors) {
          return errors.at(norm).relative();
        };
      }

      /** How to recompute a table. */
      struct Recipe
      {
        void
        add(const std::string &name,
            const Measure     &measure,
            const std::string &published)
        {
          std::istringstream words(published);
          table.columns.push_back(
            {name, {std::istream_iterator<std::string>(words), {}}, {}});
          measures.push_back(measure);
        }

        PublishedTable table;
        Example        example;
        Method         method;
        Boundary       boundary = Boundary::pressure;
        Options        options  = {};
        unsigned int   n_draws  = 1;
        /** The mesh for a size and a seed; a smaller one is refined up to it.
         */
        std::function<CoarseMesh<2>(const unsigned int, const unsigned int)>
                             mesh     = {};
        std::vector<Measure> measures = {};
      };

      CoarseMesh<2>
      distorted_square(const unsigned int n,
                       const Distortion   distortion,
                       const double       amplitude,
                       const unsigned int seed = 1)
      {
        CoarseMesh<2> mesh = make_unit_box<2>(n);
        distort(mesh, distortion, amplitude, seed);
        return mesh;
      }

      const std::string lost_mesh = "The paper's mesh is shown only in a "
                                    "figure, so only the rates compare. ";

      std::vector<Recipe>
      wheeler_yotov()
      {
        const auto recipe = [](const std::string                 &number,
                               const std::string                 &notes,
                               const Example                     &example,
                               const std::array<const char *, 4> &published) {
          Recipe result{{"wheeler-yotov " + number,
                         "Wheeler and Yotov, table " + number,
                         notes,
                         {8, 16, 32, 64, 128, 256},
                         {}},
                        example,
                        Method::multipoint};
          result.add("pressure", relative(Norm::pressure), published[0]);
          result.add(
            "flux at edge ends", relative(Norm::flux_vertices), published[1]);
          result.add(
            "flux at midpoints", relative(Norm::flux_midpoints), published[2]);
          result.add(
            "divergence", relative(Norm::divergence_centers), published[3]);
          return result;
        };

        Recipe first =
          recipe("5.1",
                 "A full tensor with given pressures. An 8 x 8 mesh, its "
                 "vertices moved at random within a radius of h sqrt(2) / 3, "
                 "is refined uniformly. The flux errors vary by half between "
                 "draws, so ours are the geometric means of the first five "
                 "convex ones, uniform in distance and angle. The errors are "
                 "relative. The boundary pressure is the face mean.",
                 {[](X x) -> Number {
                    const Number a = 1. - x[0], b = 1. - x[1];
                    return a * a * a * a + b * b * b * a + sin(b) * cos(a);
                  },
                  constant(5, 1, 2)},
                 {"0.123E-1 0.372E-2 0.103E-2 0.270E-3 0.692E-4 0.175E-4",
                  "0.882E-1 0.542E-1 0.292E-1 0.151E-1 0.772E-2 0.390E-2",
                  "0.281E-1 0.129E-1 0.411E-2 0.114E-2 0.307E-3 0.817E-4",
                  "0.112E-1 0.287E-2 0.722E-3 0.181E-3 0.455E-4 0.127E-4"});
        first.n_draws = 5;
        first.mesh    = [](const unsigned int, const unsigned int seed) {
          const double        radius = std::sqrt(2.) / 3;
          const CoarseMesh<2> square = make_unit_box<2>(8);
          CoarseMesh<2>       mesh =
            distorted_square(8, Distortion::rough, radius, seed);
          // From uniform in the disc, which often gives cells that are not
          // convex, to uniform in the distance.
          for (unsigned int v = 0; v < mesh.vertices.size(); ++v)
            {
              const Tensor<1, 2> step = mesh.vertices[v] - square.vertices[v];
              mesh.vertices[v] =
                square.vertices[v] + step * (step.norm() / (radius / 8));
            }
          return mesh;
        };

        Recipe second = recipe(
          "5.2",
          lost_mesh +
            "Ours has two blocks that meet at a kink, with given fluxes. The "
            "paper's last pressure error, 0.116E-4, is a misprint, as its "
            "stated rate of 1.99 shows, and is given corrected. Its first fits "
            "no rate, and stands as printed. The last column says nothing of "
            "the method: in any conservative scheme the divergence is the "
            "integral of the source over the cell's area, so its error at the "
            "centre depends on the rule for the source alone. We integrate "
            "accurately, and a cell mean differs from the central value by h^2 "
            "/ 24 times the Laplacian, which for this source of wave number 6 "
            "pi is 25 h^2 of it. The midpoint rule makes that difference "
            "vanish. The paper's 0.03 h^2 points to such a rule, but it does "
            "not name one.",
          {[](X x) -> Number {
             const Number s = sin(3 * pi * x[0]) * sin(3 * pi * x[1]);
             return s * s;
           },
           [](X x) {
             return symmetric(4. + (x[0] + 2.) * (x[0] + 2.) + x[1] * x[1],
                              1. + sin(x[0] * x[1]),
                              2.);
           }},
          {"0.177E+2 0.151E0 0.653E-1 0.185E-1 0.460E-2 0.116E-2",
           "0.492E0 0.179E0 0.919E-1 0.453E-1 0.226E-1 0.113E-1",
           "0.512E0 0.138E0 0.513E-1 0.132E-1 0.334E-2 0.838E-3",
           "0.764E-2 0.647E-4 0.279E-4 0.790E-5 0.196E-5 0.494E-6"});
        second.boundary = Boundary::flux;
        second.mesh     = [](const unsigned int, const unsigned int) {
          return distorted_square(8, Distortion::kinked, 0.2);
        };
        return {first, second};
      }

      std::vector<Recipe>
      berndt()
      {
        const Example example{[](X x) -> Number {
                                return x[0] * x[0] * x[0] * x[1] * x[1] +
                                       x[0] * cos(x[0] * x[1]) * sin(x[0]);
                              },
                              [](X x) {
                                return symmetric((x[0] + 1.) * (x[0] + 1.) +
                                                   x[1] * x[1],
                                                 -x[0] * x[1],
                                                 (x[0] + 1.) * (x[0] + 1.));
                              }};
        const auto    recipe = [&](const std::string                 &number,
                                const std::string                 &notes,
                                const Boundary                     boundary,
                                const std::array<const char *, 4> &published) {
          Recipe result{{"berndt " + number,
                         "Berndt et al., table " + number,
                         notes,
                         {8, 16, 32, 64, 128, 256},
                         {}},
                        example,
                        Method::mimetic,
                        boundary};
          result.mesh = [](const unsigned int n, const unsigned int) {
            return distorted_square(n, Distortion::sine, 0.5);
          };
          result.add("flux, maximum", absolute(Norm::flux_max), published[0]);
          result.add("flux", absolute(Norm::flux_integrals), published[1]);
          result.add(
            "pressure, maximum", absolute(Norm::pressure_max), published[2]);
          result.add("pressure", absolute(Norm::pressure), published[3]);
          return result;
        };

        std::vector<Recipe> recipes = {
          recipe("6.1",
                 "Given fluxes, on the sine-mapped mesh. The paper does not "
                 "give the size of its random "
                 "part; ours is up to h^2 / 2. K is taken at the vertices, and "
                 "the pressure at their mean.",
                 Boundary::flux,
                 {"8.32e-2 2.84e-2 8.84e-3 2.42e-3 6.32e-4 1.61e-4",
                  "5.47e-2 1.69e-2 4.49e-3 1.14e-3 2.87e-4 7.17e-5",
                  "4.75e-3 1.57e-3 4.40e-4 1.16e-4 2.96e-5 7.49e-6",
                  "1.45e-3 3.99e-4 1.03e-4 2.59e-5 6.48e-6 1.62e-6"}),
          recipe("6.2",
                 "The same with given pressures. The paper's 5.53e-3 for the "
                 "pressure at 16 is a misprint, "
                 "and is shown corrected.",
                 Boundary::pressure,
                 {"1.50e-1 7.20e-2 4.24e-2 2.39e-2 1.27e-2 6.55e-3",
                  "8.58e-2 2.59e-2 6.97e-3 1.81e-3 4.65e-4 1.19e-4",
                  "5.08e-3 1.64e-3 4.71e-4 1.26e-4 3.26e-5 8.26e-6",
                  "2.08e-3 5.53e-4 1.42e-4 3.57e-5 8.95e-6 2.24e-6"}),
          recipe("6.3",
                 lost_mesh + "Ours has two blocks that meet at a kink, from "
                             "(1, 0), with given fluxes.",
                 Boundary::flux,
                 {"1.59e-1 5.23e-2 1.72e-2 5.65e-3 1.85e-3 6.06e-4",
                  "1.08e-1 2.79e-2 7.07e-3 1.78e-3 4.45e-4 1.11e-4",
                  "8.84e-3 2.74e-3 8.33e-4 2.26e-4 5.84e-5 1.48e-5",
                  "5.05e-3 1.21e-3 2.95e-4 7.30e-5 1.82e-5 4.53e-6"})};
        recipes.back().mesh = [](const unsigned int, const unsigned int) {
          CoarseMesh<2> mesh = distorted_square(8, Distortion::kinked, 0.2);
          for (Point<2> &x : mesh.vertices)
            x += Point<2>(1, -0.1);
          return mesh;
        };
        return recipes;
      }

      std::vector<Recipe>
      chou_kwak_kim()
      {
        const auto recipe = [](const std::string &number,
                               const std::string &notes,
                               const Example     &example,
                               const char        *flux,
                               const char        *pressure) {
          Recipe result{{"chou-kwak-kim " + number,
                         "Chou, Kwak and Kim, table " + number,
                         notes,
                         {8, 16, 32, 64, 128},
                         {}},
                        example,
                        Method::mixed_fv};
          result.options.source_rule = SourceRule::center;
          result.options.rotated_q1  = RotatedQ1::parametric;
          result.mesh = [](const unsigned int n, const unsigned int) {
            return make_unit_box<2>(n);
          };
          result.add("flux", absolute(Norm::flux_midpoints), flux);
          result.add("pressure", absolute(Norm::pressure), pressure);
          return result;
        };

        std::vector<Recipe> recipes = {
          recipe(
            "1",
            "K = 1 on squares. In tables 1 to 4 the source is integrated by "
            "the midpoint rule, the boundary "
            "pressures are exact edge means, the exact flux is taken at edge "
            "midpoints, and interior edges count "
            "twice. The paper's table 5 holds only the rates of these four.",
            {[](X x) -> Number { return x[0] * (1. - x[0]) * sin(pi * x[1]); },
             constant(1, 0, 1)},
            "5.9935e-3 1.4992e-3 3.7483e-4 9.3711e-5 2.3428e-5",
            "3.0080e-3 7.5270e-4 1.8822e-4 4.7058e-5 1.1765e-5"),
          recipe("2",
                 "K = 1 + 10 x + y.",
                 {[](X x) -> Number {
                    return x[0] * (1. - x[0]) * x[1] * (1. - x[1]);
                  },
                  [](X x) {
                    return symmetric(
                      1. + 10. * x[0] + x[1], 0., 1. + 10. * x[0] + x[1]);
                  }},
                 "2.0213e-2 5.0450e-3 1.2608e-3 3.1515e-4 7.8784e-5",
                 "6.9621e-4 1.7362e-4 4.3377e-5 1.0843e-5 2.7105e-6"),
          recipe("3",
                 "A full tensor that jumps at x = 1/2.",
                 {[](X x) -> Number {
                    return x[0] < 0.5 ? Number(1. - x[0] * x[0] * x[0]) :
                                        Number(7. / 6 * (1. - x[0] * x[0]));
                  },
                  [](X x) {
                    return x[0] < 0.5 ? symmetric(14. / 9, 7. / 9, 2.) :
                                        symmetric(1., 0.5, 2.);
                  }},
                 "1.4378e-2 3.6223e-3 9.1484e-4 2.3118e-4 5.8414e-5",
                 "3.0216e-3 7.5599e-4 1.8904e-4 4.7262e-5 1.1816e-5"),
          recipe(
            "4",
            lost_mesh + "Ours has two blocks that meet at a kink. The "
                        "anisotropy is 100, at 45 degrees.",
            {[](X x) -> Number { return cos(pi * x[0]) * cos(2 * pi * x[1]); },
             constant(0.505, -0.495, 0.505)},
            "2.0878e-1 5.2684e-2 1.3526e-2 3.4843e-3 8.9701e-4",
            "4.1977e-2 1.0989e-2 2.7816e-3 6.9757e-4 1.7453e-4")};
        recipes.back().mesh = [](const unsigned int, const unsigned int) {
          return distorted_square(8, Distortion::kinked, 0.2);
        };
        return recipes;
      }

      /** At the midpoints of the diagonals, less the mean if the pressure
       * floats. */
      Error
      diagonal_error(const Solution<2> &solution, const Example &example)
      {
        std::vector<double> sums(4);
        for (const auto &cell :
             solution.triangulation().active_cell_iterators())
          if (cell->is_locally_owned())
            {
              const double exact = example.pressure_at(cell->face(1)->center()),
                           error = solution.face_pressure(cell, 1) - exact;
              sums[0] += cell->measure() * error;
              sums[1] += cell->measure() * error * error;
              sums[2] += cell->measure() * exact * exact;
            }
        Utilities::MPI::sum(
          sums, communicator_of(solution.triangulation()), sums);
        return {
          std::sqrt(sums[1] - (solution.statistics().floating_regions > 0 ?
                                 sums[0] * sums[0] :
                                 0)),
          std::sqrt(sums[2])};
      }

      std::vector<Recipe>
      chou_tang()
      {
        const auto recipe = [](const std::string                 &number,
                               const std::string                 &notes,
                               const Example                     &example,
                               const Boundary                     boundary,
                               const std::array<const char *, 4> &published) {
          Recipe result{{"chou-tang " + number,
                         "Chou and Tang, table " + number,
                         notes,
                         {16, 32, 64, 128},
                         {}},
                        example,
                        Method::mixed_fv,
                        boundary};
          result.options.source_rule       = SourceRule::face_centers;
          result.options.permeability_rule = PermeabilityRule::center;
          result.mesh = [](const unsigned int n, const unsigned int) {
            return make_unit_box<2>(n, CellType::simplex);
          };
          result.add(
            "pressure",
            [example](const Solution<2> &s, const Errors &) {
              return diagonal_error(s, example).absolute;
            },
            published[0]);
          result.add(
            "pressure, relative",
            [example](const Solution<2> &s, const Errors &) {
              return diagonal_error(s, example).relative();
            },
            published[1]);
          result.add(
            "flux", absolute(Norm::flux_interior_midpoints), published[2]);
          result.add("flux, relative",
                     relative(Norm::flux_interior_midpoints),
                     published[3]);
          result.add(
            "unknowns",
            [](const Solution<2> &s, const Errors &) {
              return s.statistics().unknowns;
            },
            boundary == Boundary::pressure ? "736 3008 12160 48896" :
                                             "800 3136 12416 49408");
          return result;
        };
        const auto bubble = [](X x) -> Number {
          return (x[0] * x[0] - x[0]) * (x[1] * x[1] - x[1]);
        };
        const auto tensor = [](const double off_diagonal) {
          return [=](X x) {
            const Number xx = x[0] * x[0], yy = x[1] * x[1];
            return symmetric(1. + 10. * xx + yy,
                             off_diagonal * (0.5 + xx + yy),
                             1. + xx + 10. * yy);
          };
        };

        return {
          recipe("1",
                 "A variable diagonal tensor. In tables 1 to 6 the diagonals "
                 "run from upper left to lower right, K is "
                 "taken at the centroid, and the source at the edge midpoints, "
                 "seen from inside. The pressure error is "
                 "taken at the midpoints of the diagonals. The flux error is "
                 "not the printed formula, but the root of the "
                 "sum over interior edges, each once, of the squared error at "
                 "the midpoint.",
                 {bubble, tensor(0)},
                 Boundary::pressure,
                 {"8.7748e-5 2.2318e-5 5.6041e-6 1.4026e-6",
                  "0.0026 6.6952e-4 1.6812e-4 4.2077e-5",
                  "0.0113 0.0029 7.1931e-4 1.8029e-4",
                  "0.0086 0.0021 5.1929e-4 1.2905e-4"}),
          recipe("2",
                 "K = diag(10000, 1).",
                 {bubble, constant(1e4, 0, 1)},
                 Boundary::pressure,
                 {"9.1815e-5 2.3286e-5 5.8558e-6 1.4657e-6",
                  "0.0028 6.9859e-4 1.7567e-4 4.3971e-5",
                  "8.0759 2.0653 0.5218 0.1311",
                  "0.0057 0.0014 3.5417e-4 8.8436e-5"}),
          recipe("3",
                 "K = diag(10000, 1) on the left, and diag(1, 2) on the right.",
                 {bubble,
                  [](X x) {
                    return x[0] < 0.5 ? symmetric(1e4, 0., 1.) :
                                        symmetric(1., 0., 2.);
                  }},
                 Boundary::pressure,
                 {"1.6425e-4 4.1581e-5 1.0439e-5 2.6128e-6",
                  "0.0049 0.0012 3.1317e-4 7.8382e-5",
                  "6.2337 1.5882 0.4005 0.1005",
                  "0.0062 0.0015 3.8441e-4 9.5877e-5"}),
          recipe("4",
                 "A variable full tensor.",
                 {bubble, tensor(1)},
                 Boundary::pressure,
                 {"1.4595e-4 3.7458e-5 9.4305e-6 2.3620e-6",
                  "0.0044 0.0011 2.8292e-4 7.0861e-5",
                  "0.0168 0.0043 0.0011 2.7533e-4",
                  "0.0114 0.0028 7.0927e-4 1.7784e-4"}),
          recipe("5",
                 "No flow on the boundary. The mean of the pressure error is "
                 "removed. Our pressure errors are 0.2 % below the paper's, "
                 "which at 32 changes the rounding of the relative one.",
                 {[](X x) -> Number {
                    return cos(2 * pi * x[0]) * cos(2 * pi * x[1]);
                  },
                  [](X x) {
                    return symmetric(
                      cos(2 * pi * x[1]) + 2., 0., cos(2 * pi * x[0]) + 2.);
                  }},
                 Boundary::flux,
                 {"0.0110 0.0028 6.9570e-4 1.7399e-4",
                  "0.0221 0.0056 0.0014 3.4798e-4",
                  "0.1383 0.0353 0.0089 0.0022",
                  "0.0101 0.0026 6.4814e-4 1.6226e-4"}),
          recipe("6",
                 "The same with K = 1 and an oscillating pressure.",
                 {[](X x) -> Number {
                    return cos(2 * pi * x[0]) * cos(10 * pi * x[1]);
                  },
                  constant(1, 0, 1)},
                 Boundary::flux,
                 {"0.0441 0.0130 0.0034 8.4912e-4",
                  "0.0882 0.0260 0.0067 0.0017",
                  "4.1789 1.1274 0.2882 0.0725",
                  "0.1845 0.0498 0.0127 0.0032"})};
      }
    } // namespace papers
  }   // namespace

  std::vector<PublishedTable>
  recompute_published_tables(const std::string &prefix,
                             const unsigned int max_size,
                             const MPI_Comm     communicator)
  {
    std::vector<PublishedTable> tables;
    for (const auto paper : {papers::wheeler_yotov,
                             papers::berndt,
                             papers::chou_kwak_kim,
                             papers::chou_tang})
      for (papers::Recipe &recipe : paper())
        if (recipe.table.key.rfind(prefix, 0) == 0)
          {
            recipe.options.solver.tolerance = 1e-12;
            // The coarsest mesh of a refined sequence is rough.
            recipe.options.on_warning = nullptr;
            ConvergenceStudy<2> study(recipe.example.problem(recipe.boundary),
                                      recipe.example.exact(),
                                      recipe.method,
                                      recipe.options);
            for (const unsigned int size : recipe.table.sizes)
              if (size <= max_size)
                {
                  for (auto &column : recipe.table.columns)
                    column.computed.push_back(1);
                  for (unsigned int seed = 1, draw = 0; draw < recipe.n_draws;
                       ++seed)
                    {
                      const CoarseMesh<2> mesh = recipe.mesh(size, seed);
                      if (!std::all_of(mesh.cells.begin(),
                                       mesh.cells.end(),
                                       [&](const auto &cell) {
                                         return mesh.geometry(cell).is_convex();
                                       }))
                        continue;
                      ++draw;
                      const auto triangulation =
                        make_triangulation(mesh, communicator);
                      for (unsigned int n = mesh.array_shape[0]; n < size;
                           n *= 2)
                        triangulation->refine_global();

                      const Solution<2> solution = study.add(*triangulation);
                      for (unsigned int i = 0; i < recipe.measures.size(); ++i)
                        recipe.table.columns[i].computed.back() *=
                          std::pow(recipe.measures[i](
                                     solution, study.levels().back().errors),
                                   1. / recipe.n_draws);
                    }
                }
            tables.push_back(recipe.table);
          }
    return tables;
  }

  void
  print_published_tables(const std::vector<PublishedTable> &tables,
                         std::ostream                      &out)
  {
    out << "# The published tables\n\n"
           "This page is the output of `build/bin/dealflux "
           "--published-tables`. Each column of\n"
           "a paper is followed by ours, and the rates are those between the "
           "last two rows.\n"
           "The [bibliography](bibliography.md) has the references.\n";
    for (const PublishedTable &table : tables)
      {
        out << "\n## " << table.title << "\n\n" << table.notes << "\n\n| 1/h |";
        std::string rule = "|--:|";
        for (const auto &column : table.columns)
          {
            out << ' ' << column.name << " | ours |";
            rule += "--:|--:|";
          }
        out << '\n' << rule << '\n';

        const std::size_t n = table.columns[0].computed.size();
        for (std::size_t row = 0; row < n; ++row)
          {
            out << "| " << table.sizes[row] << " |";
            for (const auto &column : table.columns)
              out << ' ' << column.published[row] << " | "
                  << boost::format(column.name == "unknowns" ? "%.0f" :
                                                               "%.4e") %
                       column.computed[row]
                  << " |";
            out << '\n';
          }

        out << "| rate |";
        for (const auto &column : table.columns)
          if (n < 2 || column.name == "unknowns")
            out << " | |";
          else
            out << boost::format(" %.2f | %.2f |") %
                     std::log2(std::stod(column.published[n - 2]) /
                               std::stod(column.published[n - 1])) %
                     std::log2(column.computed[n - 2] / column.computed[n - 1]);
        out << '\n';
      }
  }
} // namespace dealflux::internal
