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
  /**
   * The discretisations. `doc/methods.md` compares them, and
   * `doc/theory-methods.md` defines them.
   *
   * RT0 and BDM1 are the lowest-order Raviart-Thomas and Brezzi-Douglas-Marini
   * spaces. The *vertex rule* is the quadrature whose points are the vertices
   * of a cell; it is applied to the velocity mass matrix. The unknowns are
   * those of the sparse system at degree one. *Rough* cells are far from
   * parallelograms: see MeshQuality::is_rough.
   */
  enum class Method
  {
    /**
     * The multipoint flux mixed method: FE_BDMVertex with the vertex rule; one
     * unknown per cell.
     */
    multipoint,
    /**
     * The variant of multipoint that converges on rough cells, with a
     * nonsymmetric matrix.
     */
    multipoint_nonsymmetric,
    /**
     * Mimetic finite differences: hybridised RT0 with the vertex rule; one
     * unknown per face. It also supports polyhedral meshes.
     */
    mimetic,
    /** Hybridised RT0 with Gauss quadrature; one unknown per face. */
    hybrid_rt,
    /** Hybridised BDM1 with Gauss quadrature; dim unknowns per face. */
    hybrid_bdm,
    /**
     * Mixed finite volumes: a nonconforming pressure with an RT0 flux; one
     * unknown per face.
     */
    mixed_fv,
    /**
     * The method that choose_method() gives for the mesh. A solver takes
     * mimetic instead if the problem has face resistances, or a permeability
     * that is zero along only some axes of a cell. With resistances above
     * degree one or on curved cells, it takes hybrid_rt.
     */
    automatic,
    /**
     * Two-point fluxes, with the transmissibilities and well indices of the
     * reservoir simulator OPM Flow, for comparisons. It is consistent only on
     * K-orthogonal grids, where K times each face's normal points along the
     * line from the cell's centre to the face's. On others a solve warns.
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
   * Get the name of a method.
   *
   * @param method Any method, including Method::automatic.
   * @return Its name in a parameter file: "multipoint", "hybrid-rt", ...
   */
  std::string
  to_string(const Method method);

  /**
   * Find a method by its name, as the inverse of to_string().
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
    /** FE_RotatedQ1, which contains the linear functions on any cell. */
    nonparametric,
    /** dealii::FE_RannacherTurek: in 2D only, and not for rough cells. */
    parametric
  };

  /** Receives the text of one warning. */
  using WarningHandler = std::function<void(const std::string &)>;

  /**
   * Make the default for Options::on_warning.
   *
   * @return A handler that writes to std::cerr. It skips a warning that differs
   *   only in its numbers from one that it, or a copy of it, has written.
   */
  WarningHandler
  warning_printer();

  /**
   * The settings of a solver. The defaults of #source_rule, #permeability_rule
   * and #rotated_q1 are the accurate choices; the alternatives serve to
   * reproduce the error tables of published papers.
   */
  struct Options
  {
    /** How the source and the absorption are integrated. */
    SourceRule source_rule = SourceRule::gauss;
    /** Where the permeability is evaluated. */
    PermeabilityRule permeability_rule = PermeabilityRule::automatic;
    /** The pressure element of Method::mixed_fv. */
    RotatedQ1 rotated_q1 = RotatedQ1::nonparametric;
    /** The settings of the linear solver. */
    SolverOptions solver;

    /**
     * The function that is called on the first rank with each of
     * Statistics::warnings. It may be empty.
     */
    WarningHandler on_warning = warning_printer();

    /**
     * The polynomial degree @f$k@f$, which is the order of convergence of the
     * velocity. Method::multipoint has FE_BDMVertex(k), Method::hybrid_rt the
     * space RT(k-1), and Method::hybrid_bdm BDM(k). The other methods and wells
     * have only degree one. Above
     * one, cells follow their manifolds. `doc/limits.md` lists the highest
     * degrees.
     */
    unsigned int degree = 1;

    /**
     * Whether to warn if the source, or a permeability that is an Expression,
     * has a peak or a layer that is too narrow for the mesh. AdaptiveLoop does
     * not, since it refines there.
     */
    bool warns_of_missed_features = true;
  };

  /**
   * Check whether a method suits a mesh.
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
   * Choose the method that Method::automatic stands for on a mesh.
   *
   * The first case that applies decides, in the terms of MeshQuality:
   * - a polyhedral mesh: mimetic;
   * - a rough mesh above degree one: hybrid_rt;
   * - a rough or mixed mesh at degree one: mimetic in 2D, and
   *   multipoint_nonsymmetric in 3D;
   * - any other: multipoint.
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
