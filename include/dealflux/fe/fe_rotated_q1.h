#ifndef dealflux_fe_fe_rotated_q1_h
#define dealflux_fe_fe_rotated_q1_h

#include <dealflux/base/cell_geometry.h>
#include <dealflux/fe/fe_face_based.h>

namespace dealflux
{
  /**
   * The nonparametric rotated Q1 element of Rannacher and Turek on
   * quadrilaterals and hexahedra.
   *
   * Let @f$\xi = J_c^{-1}(x - x_c)@f$, with the cell's centre @f$x_c@f$ and the
   * Jacobian @f$J_c@f$ there. The space is spanned by @f$1@f$, @f$\xi_i@f$ and
   * @f$\xi_i^2-\xi_{i+1}^2@f$, and DoF @f$f@f$ is the mean over
   * `cell->face(f)`. Since @f$\xi@f$ is affine in @f$x@f$, the space holds all
   * linear functions on any cell. On parallelograms it is the space of
   * dealii::FE_RannacherTurek.
   *
   * @code
   * const dealflux::FE_RotatedQ1<dim> fe;
   * dof_handler.distribute_dofs(fe);
   *
   * AffineConstraints<double> constraints;
   * dealflux::make_hanging_node_constraints(dof_handler, constraints);
   * constraints.close();
   * @endcode
   *
   * The cell and its faces are those that the Mapping gives, so they may be
   * curved. The prolongation and restriction matrices are exact on
   * parallelograms and parallelepipeds only. For hanging faces, support points
   * and limits see FE_CrouzeixRaviart.
   *
   * @warning MatrixFree::reinit() crashes with this element, whose shape
   *   functions depend on the cell.
   */
  template <int dim>
  class FE_RotatedQ1 : public internal::FE_FaceBased<dim>
  {
    using Base = internal::FE_FaceBased<dim>;

  public:
    /**
     * Make the element.
     *
     * @param placement Whether neighboring cells share the DoFs of their face.
     */
    explicit FE_RotatedQ1(const DoFPlacement placement = DoFPlacement::faces);

    /**
     * Copy the element.
     *
     * @return The copy.
     */
    std::unique_ptr<dealii::FiniteElement<dim>>
    clone() const override;

    /**
     * Say what FEValues must compute for this element. That always includes the
     * quadrature points, since the shape functions are defined on the real
     * cell.
     *
     * @param flags What the user asks for.
     * @return The flags that the element needs for that.
     * @throws ExcBadInput if @p flags ask for third derivatives.
     */
    dealii::UpdateFlags
    requires_update_flags(const dealii::UpdateFlags flags) const override;

  protected:
    /** @cond */
    std::unique_ptr<typename Base::InternalDataBase>
    get_data(const dealii::UpdateFlags      flags,
             const dealii::Mapping<dim>    &mapping,
             const dealii::Quadrature<dim> &quadrature,
             typename Base::OutputData     &output) const override;

    void
    fill(const typename Base::Cell        &cell,
         const typename Base::Tabulation  &table,
         const unsigned int                offset,
         const unsigned int                n_points,
         const typename Base::MappingData &mapping_data,
         typename Base::OutputData        &output) const override;
    /** @endcond */

  private:
    struct MappedCell;
  };

  namespace internal
  {
    /** The shape functions of FE_RotatedQ1 on one cell. */
    template <int dim>
    class RotatedQ1Basis
    {
    public:
      static constexpr unsigned int size = 2 * dim;

      explicit RotatedQ1Basis(const CellGeometry<dim> &cell);

      /**
       * Make the basis on a cell under any mapping. The @p points and
       * @p jacobians are those at the points of @p rule, face by face, followed
       * by those at the centre.
       */
      RotatedQ1Basis(
        const dealii::Quadrature<dim - 1>                      &rule,
        const std::vector<dealii::Point<dim>>                  &points,
        const std::vector<dealii::DerivativeForm<1, dim, dim>> &jacobians);

      std::array<double, size>
      values(const dealii::Point<dim> &x) const;

      std::array<dealii::Tensor<1, dim>, size>
      gradients(const dealii::Point<dim> &x) const;

      std::array<dealii::Tensor<2, dim>, size>
      hessians() const;

    private:
      /** @p sample(f, q) gives a point of face f and its area vector there. */
      template <typename Sample>
      void
      fit_to_face_means(const dealii::Quadrature<dim - 1> &rule,
                        const Sample                      &sample);

      std::array<double, size>
      monomials(const dealii::Point<dim> &x) const;

      dealii::Point<dim>     center;
      dealii::Tensor<2, dim> to_frame;

      /** Row: monomial; column: shape function. */
      std::array<double, size * size> coefficients{};
    };
  } // namespace internal
} // namespace dealflux

#endif
