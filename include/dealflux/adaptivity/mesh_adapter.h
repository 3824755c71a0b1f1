#ifndef dealflux_adaptivity_mesh_adapter_h
#define dealflux_adaptivity_mesh_adapter_h

#include <dealflux/problem/problem.h>

#include <deal.II/fe/mapping.h>

namespace dealflux
{
  namespace internal
  {
    template <int dim>
    struct Cargo;
  }

  /** How a mesh of triangles is refined. Tetrahedra are always bisected. */
  enum class TriangleRefinement
  {
    /**
     * By conforming bisection, which can be undone. See MeshAdapter.
     */
    bisection,
    /**
     * By deal.II, into four children, with hanging faces. Such triangles are
     * never coarsened.
     */
    hanging_nodes
  };

  /**
   * Carries out the refine and coarsen flags of a triangulation, repartitions
   * it, and moves data to the new cells. It takes the place of
   * `execute_coarsening_and_refinement()` and `SolutionTransfer`, and needs no
   * solver of dealflux.
   *
   * @code
   * const double        porosity = 0.2;
   * std::vector<double> saturation(triangulation.n_active_cells());
   *
   * dealflux::MeshAdapter<dim> adapter(triangulation);
   * adapter.attach(saturation, porosity);
   *
   * // In each step, set flags on the locally owned cells. Then:
   * adapter.execute();
   * // Now saturation has one value for each cell of the new mesh.
   * @endcode
   *
   * **Masses.** A function @f$u@f$ with a *weight* @f$w \ge 0@f$, such as a
   * saturation with the porosity, has the mass @f$\int w\,u@f$. The new
   * function is the @f$L^2@f$ projection of the old one on the reference cell,
   * plus one constant for each cell that was split or merged. That constant
   * gives the cell's region its old mass, to round-off. On refinement the
   * constant is zero, unless the integral of the weight changes: at a curved
   * boundary that new vertices move, or where a coarse cell did not resolve
   * @f$w@f$.
   *
   * **Quadrilaterals and hexahedra** are refined by deal.II, on a serial,
   * shared or p4est triangulation.
   *
   * **Simplices** are bisected, on a serial or shared triangulation, by the
   * rule of Arnold, Mukherjee and Pouly (SIAM J. Sci. Comput. 22, 2000). A
   * refine flag asks for `dim` bisections, which halve every edge of the cell,
   * and a coarsen flag allows as many to be undone. The new mesh is the
   * coarsest conforming one that does what the flags ask, and is never coarser
   * than the first. Since deal.II cannot bisect, execute() clears the
   * triangulation and makes it anew, with all cells on level zero. These carry
   * over: material, boundary and manifold ids, the manifolds in use, and
   * coarse_cell_number(). User indices and flags do not. A DoFHandler stays
   * attached, and needs `distribute_dofs()`. Do not call
   * `prepare_coarsening_and_refinement()` on such a mesh, since that clears the
   * coarsen flags.
   *
   * The new mesh is the same on any number of ranks.
   */
  template <int dim>
  class MeshAdapter
  {
  public:
    /** What execute() would do. */
    struct Forecast
    {
      /** Whether a flag can be carried out. */
      bool changes_mesh;
      /**
       * The number of cells afterwards. It is exact for bisection. Else it
       * counts only the splitting of the flagged cells.
       */
      dealii::types::global_cell_index n_cells;
    };

    /**
     * Set up an adapter.
     *
     * @param triangulation The mesh, which execute() changes in place. It must
     * outlive the adapter.
     * @param triangles How a mesh of triangles alone is refined. Triangles
     *   beside quadrilaterals always get hanging nodes.
     */
    explicit MeshAdapter(
      dealii::Triangulation<dim> &triangulation,
      const TriangleRefinement    triangles = TriangleRefinement::bisection);

    /**
     * Carry an array of cell data, such as a permeability, to each new mesh.
     * Children get their parent's value, and a parent gets the volume mean of
     * its children. All ranks must attach their arrays in the same order.
     *
     * @param values One value for each active_cell_index(); only those of
     * locally owned cells count. It is resized and overwritten in place, so it
     * must stay alive while execute() is called.
     */
    void
    attach(std::vector<double> &values);

    /**
     * Carry an array of cell data, and keep its mass. The cells' integrals of
     * the weight are those that UpwindTransport takes for its pore volumes. For
     * a DoF vector of any degree, see MassTransfer.
     *
     * @param values As for the other attach().
     * @param weight It is evaluated on the old mesh and on the new. It may
     * refer to an array that was attached earlier.
     */
    void
    attach(std::vector<double> &values, const ScalarField<dim> &weight);

    /**
     * Tell whether a cell may be split. It may not if it is on the deepest
     * level that p4est or deal.II has, if an edge is down to 4096 units in the
     * last place of its coordinates, or if an edge is shorter than
     * @f$10^{-30}@f$ of the mesh's diameter.
     *
     * @param cell An active cell.
     * @return False if execute() ignores a refine flag on it.
     */
    bool
    can_refine(const typename dealii::Triangulation<dim>::active_cell_iterator
                 &cell) const;

    /**
     * Clear the flags that cannot be carried out, and look ahead.
     *
     * @collective
     *
     * @return What the other flags would do.
     * @throws ExcBadInput for a mesh or a flag that execute() refuses.
     */
    Forecast
    forecast();

    /**
     * Change the mesh by the flags of the locally owned cells, and move all
     * attached data.
     *
     * @collective
     *
     * @return False if no flag could be carried out. The mesh is then
     * untouched, but for its flags.
     * @throws ExcBadInput before anything is changed
     * - for a fully distributed or polyhedral triangulation, or one of both
     * triangles and quadrilaterals before deal.II 9.6;
     * - if simplices that are to be bisected have a hanging face, were given to
     *   `add_periodicity()`, or would be folded by a manifold;
     * - for an anisotropic flag, an array of the wrong size, or a weight that
     * is negative or not finite.
     *
     * It is also thrown after the change, if a weight is bad on the new mesh
     * only, or is zero on all new cells of a region that had mass.
     */
    bool
    execute();

    /**
     * Get the mesh.
     *
     * @return The triangulation that this object changes.
     */
    dealii::Triangulation<dim> &
    get_triangulation() const
    {
      return triangulation;
    }

    /**
     * Pairs of boundaries whose faces must keep matching, as Problem::periodic.
     * Only bisection coarsens the cells there.
     */
    std::vector<PeriodicBoundary> periodic;

    /** An optional mapping that curves the cells, as in DarcySolver, for the
     * masses of arrays. */
    std::shared_ptr<const dealii::Mapping<dim>> mapping;

    /** As Options::degree: above one, and without a #mapping, the cells follow
     * their manifolds. */
    unsigned int degree = 1;

    /** @cond */
    /** Move @p cargo too, for as long as it has another owner. */
    void
    internal_carry(const std::shared_ptr<internal::Cargo<dim>> &cargo);

    void
    internal_require_adaptable_mesh() const;

    /** Of the box around the coarse cells. */
    double
    internal_diameter() const;
    /** @endcond */

    /** An adapter cannot be copied, since what it carries refers to it. */
    MeshAdapter(const MeshAdapter &) = delete;

  private:
    bool
    bisects() const;

    /** Returns the numbers of refine and of coarsen flags that are left. */
    std::array<double, 2>
    clear_impossible_flags();

    dealii::Triangulation<dim>                        &triangulation;
    const TriangleRefinement                           triangles;
    std::vector<std::weak_ptr<internal::Cargo<dim>>>   cargos;
    std::vector<std::shared_ptr<internal::Cargo<dim>>> arrays;
    /** Zero until it is needed. */
    mutable double diameter = 0;
  };
} // namespace dealflux

#endif
