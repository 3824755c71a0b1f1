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
    /** RT0 with the vertex rule; one unknown per face. It also takes polyhedra.
     */
    mimetic,
    /** RT0 with Gauss quadrature; one unknown per face. */
    hybrid_rt,
    /** BDM1 with Gauss quadrature; dim unknowns per face. */
    hybrid_bdm,
    /** A nonconforming pressure with an RT0 flux; one unknown per face. */
    mixed_fv,
    /** The one that choose_method() gives for the mesh. */
    automatic,
    /**
     * OPM Flow's transmissibilities and well indices, for comparisons. It is
     * consistent only where the grid is orthogonal under K, and warns
     * elsewhere.
     */
    two_point
  };

  /** The consistent discretisations: all but Method::automatic and
   * Method::two_point. */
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

  using WarningHandler = std::function<void(const std::string &)>;

  /** Writes to std::cerr, but not what differs in numbers only from before. */
  WarningHandler
  warning_printer();

  /** The defaults are the accurate ones; the others reproduce published tables.
   */
  struct Options
  {
    SourceRule       source_rule       = SourceRule::gauss;
    PermeabilityRule permeability_rule = PermeabilityRule::automatic;
    RotatedQ1        rotated_q1        = RotatedQ1::nonparametric;
    SolverOptions    solver;

    /** Gets each of Statistics::warnings, on the first rank. May be empty. */
    WarningHandler on_warning = warning_printer();

    /**
     * The order @f$k@f$ of the velocity. Method::multipoint then has
     * FE_BDMVertex(k), Method::hybrid_rt the space RT(k-1), and
     * Method::hybrid_bdm BDM(k). The other methods, wells, and meshes of mixed
     * cells have only degree one. Above one, cells follow their manifolds.
     */
    unsigned int degree = 1;
  };

  /**
   * If @p method does not converge, or loses an order, on meshes of this
   * quality: a sentence that says so and names a method that does.
   */
  template <int dim>
  std::optional<std::string>
  convergence_warning(const MeshQuality &quality,
                      const Method       method,
                      const Options     &options = Options());

  /**
   * What Method::automatic stands for: multipoint where that converges, and
   * otherwise mimetic in 2D and multipoint_nonsymmetric in 3D; above
   * @p degree one, otherwise hybrid_rt; on polyhedra, mimetic. Any other @p
   * method is returned as it is.
   */
  template <int dim>
  Method
  choose_method(const MeshQuality &quality,
                const Method       method = Method::automatic,
                const unsigned int degree = 1);

  namespace internal
  {
    /** convergence_warning() above degree one, or on curved cells. */
    template <int dim>
    std::optional<std::string>
    order_warning(const MeshQuality &quality,
                  const Method       method,
                  const unsigned int degree);

    /** Two warnings are of one kind if they are the same without numbers. */
    std::string
    without_numbers(const std::string &warning);

    /**
     * The method for the next of a sequence of meshes, after the method named
     * @p ran. Refinement hides roughness, but not the error that it has caused.
     */
    Method
    method_to_keep(const Method asked, const std::string &ran);
  } // namespace internal
} // namespace dealflux

#endif
