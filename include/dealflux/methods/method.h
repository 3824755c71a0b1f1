#ifndef dealflux_methods_method_h
#define dealflux_methods_method_h

#include <dealflux/grid/mesh_quality.h>
#include <dealflux/problem/problem.h>
#include <dealflux/solvers/solver_options.h>

#include <array>
#include <optional>
#include <string>

namespace dealflux
{
  /** The discretisations. `doc/methods.md` defines and compares them. */
  enum class Method
  {
    /** FE_BDMVertex with the vertex rule; one unknown per cell. */
    multipoint,
    /** Its variant for rough cells, with a nonsymmetric matrix. */
    multipoint_nonsymmetric,
    /** RT0 with the vertex rule; one unknown per face. */
    mimetic,
    /** RT0 with Gauss quadrature; one unknown per face. */
    hybrid_rt,
    /** BDM1 with Gauss quadrature; dim unknowns per face. */
    hybrid_bdm,
    /** A nonconforming pressure with an RT0 flux; one unknown per face. */
    mixed_fv
  };

  constexpr std::array<Method, 6> all_methods = {
    {Method::multipoint,
     Method::multipoint_nonsymmetric,
     Method::mimetic,
     Method::hybrid_rt,
     Method::hybrid_bdm,
     Method::mixed_fv}};

  /** As in a parameter file: "multipoint", "hybrid-rt", ... */
  std::string
  to_string(const Method method);

  Method
  method_from_string(const std::string &name);

  /** The pressure element of Method::mixed_fv on hypercubes. */
  enum class RotatedQ1
  {
    /** FE_RotatedQ1. */
    nonparametric,
    /** dealii::FE_RannacherTurek: in 2D only, and not for rough cells. */
    parametric
  };

  /** The defaults are the accurate ones; the others reproduce published tables.
   */
  struct Options
  {
    SourceRule       source_rule       = SourceRule::gauss;
    PermeabilityRule permeability_rule = PermeabilityRule::automatic;
    RotatedQ1        rotated_q1        = RotatedQ1::nonparametric;
    SolverOptions    solver;
  };

  /**
   * If @p method does not converge, or loses an order, on meshes of this
   * quality: a sentence that says so and names a method that does.
   */
  template <int dim>
  std::optional<std::string>
  convergence_warning(const MeshQuality &quality,
                      const Method       method,
                      const Options     &options = {});
} // namespace dealflux

#endif
