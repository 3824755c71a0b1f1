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
    /**
     * The method that choose_method() gives for the mesh. A solver takes
     * mimetic instead if the problem has face resistances, or a permeability
     * that is zero along only some axes of a cell.
     */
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

  /**
   * Not collective.
   *
   * @param method Any method, including Method::automatic.
   * @return Its name in a parameter file: "multipoint", "hybrid-rt", ...
   */
  std::string
  to_string(const Method method);

  /**
   * The inverse of to_string(). Not collective.
   *
   * @param name A name as in a parameter file, such as "hybrid-rt".
   * @return The method of that name.
   * @throws ExcBadInput if there is none. The message lists the names.
   */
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

  /** Receives the text of one warning. */
  using WarningHandler = std::function<void(const std::string &)>;

  /**
   * Make the default for Options::on_warning. Not collective.
   *
   * @return A handler that writes to std::cerr. It skips a warning that differs
   *   only in its numbers from one that it, or a copy of it, has written.
   */
  WarningHandler
  warning_printer();

  /**
   * The settings of a solver. The defaults of the two rules and of the rotated
   * Q1 element are the accurate choices; the alternatives serve to reproduce
   * published tables.
   */
  struct Options
  {
    SourceRule       source_rule       = SourceRule::gauss;
    PermeabilityRule permeability_rule = PermeabilityRule::automatic;
    RotatedQ1        rotated_q1        = RotatedQ1::nonparametric;
    SolverOptions    solver;

    /**
     * Is called on the first rank with each of Statistics::warnings. It may be
     * empty.
     */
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
   * Check whether a method suits a mesh. Not collective.
   *
   * @param quality The result of measure_quality() for the mesh.
   * @param method The method. Method::automatic is resolved by choose_method().
   * @param options Only Options::degree and Options::rotated_q1 matter.
   * @return If the method does not converge, or loses an order, on such meshes,
   *   a warning that says so and names a remedy; otherwise nothing. Whether
   *   Method::two_point is consistent depends on K, so only a solve warns of
   *   that.
   */
  template <int dim>
  std::optional<std::string>
  convergence_warning(const MeshQuality &quality,
                      const Method       method,
                      const Options     &options = Options());

  /**
   * Resolve Method::automatic. Not collective.
   *
   * On a polyhedral mesh the choice is mimetic. Elsewhere it is multipoint,
   * unless the mesh is rough or, at degree one, mixed. Then it is mimetic in 2D
   * and multipoint_nonsymmetric in 3D, or hybrid_rt above degree one.
   *
   * @param quality The result of measure_quality() for the mesh.
   * @param method The method that was asked for.
   * @param degree As Options::degree. On curved cells a solver chooses as for a
   *   degree above one.
   * @return That choice for Method::automatic, and any other @p method as it
   *   is.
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
