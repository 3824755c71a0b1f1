#ifndef dealflux_fe_fe_face_based_h
#define dealflux_fe_fe_face_based_h

#include <dealflux/base/cell_geometry.h>
#include <dealflux/base/face_basis.h>
#include <dealflux/fe/nodal_space.h>

#include <deal.II/base/table.h>
#include <deal.II/base/thread_management.h>
#include <deal.II/fe/fe.h>

#include <boost/container/small_vector.hpp>

#include <memory>

namespace dealflux
{
  /** Where the DoFHandler keeps the DoFs of an element of this library. */
  enum class DoFPlacement
  {
    /** Shared by the two cells at a face: the usual, continuous space. */
    faces,
    /**
     * Each cell has its own copy, and make_continuity_constraints() joins them.
     * Use this for an FESystem on tetrahedra in deal.II 9.4, which corrupts
     * memory if any base element has DoFs on triangular faces.
     */
    cell
  };

  /**
   * The default `first_component` of the functions that constrain or
   * interpolate: every element of an FESystem that the function can treat.
   */
  constexpr unsigned int all_components = dealii::numbers::invalid_unsigned_int;

  namespace internal
  {
    /** Makes the elements known to FETools::get_fe_by_name(). */
    bool
    register_element_names();

    /**
     * Calls register_element_names() at start-up. It is defined in the header
     * so that the linker does not drop the registration.
     */
    inline const bool element_names_are_registered = register_element_names();

    /**
     * While an object of this class exists, this library's elements let
     * DoFTools::make_hanging_node_constraints() run on this thread without
     * throwing. It is used to get the constraints of the stock elements in an
     * FESystem, that is, of deal.II's own.
     */
    class StockConstraintsScope
    {
    public:
      StockConstraintsScope();
      ~StockConstraintsScope();
      StockConstraintsScope(const StockConstraintsScope &) = delete;
      StockConstraintsScope &
      operator=(const StockConstraintsScope &) = delete;

      static bool
      is_open();
    };

    /**
     * The base class of all elements of this library. Their node functionals
     * are moments on faces, of the normal flux if they are vector-valued and of
     * the value if they are scalar. A flux of higher degree has inner DoFs too.
     *
     * DoF j of a face belongs to node j of the face as the triangulation stores
     * it, and a flux is positive along the stored face's right-hand normal.
     * Both are found by comparing vertex indices, since the meaning of the
     * orientation flags changes between versions of deal.II. So deal.II's
     * permutation tables stay zero, and the shape functions are permuted.
     */
    template <int dim>
    class FE_FaceBased : public dealii::FiniteElement<dim>
    {
    public:
      using Cell = typename dealii::Triangulation<dim>::cell_iterator;

      /**
       * Says that a DoF of a real cell is `sign` times the reference cell's DoF
       * number `index`.
       */
      struct SignedIndex
      {
        unsigned int index;
        double       sign;
      };
      using Orientation =
        boost::container::small_vector<SignedIndex,
                                       max_faces<dim> * max_face_vertices<dim>>;

      /**
       * For each DoF of the faces as the triangulation stores them, face by
       * face, and then for each inner DoF, the reference DoF that it equals.
       */
      Orientation
      face_orientation(const Cell &cell) const;

      /**
       * The same for the DoFs that a DoFHandler holds: face_orientation(), or
       * the identity with DoFPlacement::cell.
       */
      Orientation
      dof_orientation(const Cell &cell) const;

      bool
      is_flux() const
      {
        return this->n_components() > 1;
      }

      /** The sign that turns a reference DoF on face @p f into an outflow. */
      double
      outward_sign(const unsigned int f) const;

      /** The reference DoFs, from values at the generalized support points. */
      std::vector<double>
      apply_functionals(
        const std::vector<dealii::Tensor<1, dim>> &values) const;

      /** The rule whose points, face by face, are the first support points. */
      const dealii::Quadrature<dim - 1> &
      get_face_rule() const
      {
        return face_rule;
      }

      /**
       * The prolongation or the restriction between reference DoFs. They are
       * computed on first use, as those of deal.II's own elements are.
       */
      const dealii::FullMatrix<double> &
      reference_matrix(const unsigned int                 child,
                       const dealii::RefinementCase<dim> &refinement_case,
                       const bool                         to_child) const;

      const CellShape<dim> &shape;
      /** The reference space. Null for an element with one DoF on each face. */
      const NodalSpace<dim> *const nodal;
      const FaceBasis<dim>        &face_basis;
      const DoFPlacement           placement;

      // The interface of dealii::FiniteElement.

      std::string
      get_name() const override;

      double
      shape_value(const unsigned int        i,
                  const dealii::Point<dim> &p) const override;

      double
      shape_value_component(const unsigned int        i,
                            const dealii::Point<dim> &p,
                            const unsigned int        component) const override;

      dealii::Tensor<1, dim>
      shape_grad(const unsigned int        i,
                 const dealii::Point<dim> &p) const override;

      dealii::Tensor<1, dim>
      shape_grad_component(const unsigned int        i,
                           const dealii::Point<dim> &p,
                           const unsigned int        component) const override;

      dealii::Tensor<2, dim>
      shape_grad_grad(const unsigned int        i,
                      const dealii::Point<dim> &p) const override;

      dealii::Tensor<2, dim>
      shape_grad_grad_component(const unsigned int        i,
                                const dealii::Point<dim> &p,
                                const unsigned int component) const override;

      void
      get_interpolation_matrix(
        const dealii::FiniteElement<dim> &source,
        dealii::FullMatrix<double>       &matrix) const override;

      dealii::UpdateFlags
      requires_update_flags(const dealii::UpdateFlags flags) const override;

      void
      convert_generalized_support_point_values_to_dof_values(
        const std::vector<dealii::Vector<double>> &support_point_values,
        std::vector<double>                       &nodal_values) const override;

      const dealii::FullMatrix<double> &
      get_prolongation_matrix(
        const unsigned int                 child,
        const dealii::RefinementCase<dim> &refinement_case =
          dealii::RefinementCase<dim>::isotropic_refinement) const override;

      const dealii::FullMatrix<double> &
      get_restriction_matrix(
        const unsigned int                 child,
        const dealii::RefinementCase<dim> &refinement_case =
          dealii::RefinementCase<dim>::isotropic_refinement) const override;

      std::pair<dealii::Table<2, bool>, std::vector<unsigned int>>
      get_constant_modes() const override;

      unsigned int
      face_to_cell_index(const unsigned int face_dof,
                         const unsigned int face,
                         DEALFLUX_ORIENTATION_ARGUMENTS) const override;

      bool
      hp_constraints_are_implemented() const override;

      dealii::FiniteElementDomination::Domination
      compare_for_domination(const dealii::FiniteElement<dim> &other,
                             const unsigned int codim = 0) const override;

      using Identities = std::vector<std::pair<unsigned int, unsigned int>>;

      Identities
      hp_vertex_dof_identities(
        const dealii::FiniteElement<dim> &other) const override;

      Identities
      hp_line_dof_identities(
        const dealii::FiniteElement<dim> &other) const override;

      Identities
      hp_quad_dof_identities(const dealii::FiniteElement<dim> &other,
                             const unsigned int face_no = 0) const override;

      void
      get_face_interpolation_matrix(
        const dealii::FiniteElement<dim> &source,
        dealii::FullMatrix<double>       &matrix,
        const unsigned int                face_no = 0) const override;

      void
      get_subface_interpolation_matrix(
        const dealii::FiniteElement<dim> &source,
        const unsigned int                subface,
        dealii::FullMatrix<double>       &matrix,
        const unsigned int                face_no = 0) const override;

    protected:
      using InternalDataBase =
        typename dealii::FiniteElement<dim>::InternalDataBase;
      using MappingInternalData =
        typename dealii::Mapping<dim>::InternalDataBase;
      using MappingData =
        dealii::internal::FEValuesImplementation::MappingRelatedData<dim, dim>;
      using OutputData =
        dealii::internal::FEValuesImplementation::FiniteElementRelatedData<dim,
                                                                           dim>;

      /** The reference shape functions at all points that an FEValues may use.
       */
      struct Tabulation : public InternalDataBase
      {
        dealii::Table<2, dealii::Tensor<1, dim>> values;
        dealii::Table<2, dealii::Tensor<2, dim>> gradients;
        dealii::Table<2, dealii::Tensor<3, dim>> hessians;
      };

      /** Make an element that spans @p space and has one DoF on each face; or,
       * if
       * @p nodal is not null, that has this space instead. */
      FE_FaceBased(std::string                         class_name,
                   const CellShape<dim>               &shape,
                   const unsigned int                  n_components,
                   const DoFPlacement                  placement,
                   const std::vector<Polynomial<dim>> &space,
                   const NodalSpace<dim>              *nodal = nullptr);

      FE_FaceBased(const NodalSpace<dim> &space, const DoFPlacement placement);

      /** Map the points [offset, offset + n_points) of @p table to @p cell. */
      virtual void
      fill(const Cell        &cell,
           const Tabulation  &table,
           const unsigned int offset,
           const unsigned int n_points,
           const MappingData &mapping_data,
           OutputData        &output) const;

      std::unique_ptr<InternalDataBase>
      get_data(const dealii::UpdateFlags      flags,
               const dealii::Mapping<dim>    &mapping,
               const dealii::Quadrature<dim> &quadrature,
               OutputData                    &output) const override;

      void
      fill_fe_values(const Cell                              &cell,
                     const dealii::CellSimilarity::Similarity similarity,
                     const dealii::Quadrature<dim>           &quadrature,
                     const dealii::Mapping<dim>              &mapping,
                     const MappingInternalData               &mapping_internal,
                     const MappingData                       &mapping_data,
                     const InternalDataBase                  &fe_internal,
                     OutputData &output) const override;

      using dealii::FiniteElement<dim>::fill_fe_face_values;

      void
      fill_fe_face_values(const Cell                             &cell,
                          const unsigned int                      face,
                          const dealii::hp::QCollection<dim - 1> &quadrature,
                          const dealii::Mapping<dim>             &mapping,
                          const MappingInternalData &mapping_internal,
                          const MappingData         &mapping_data,
                          const InternalDataBase    &fe_internal,
                          OutputData                &output) const override;

      void
      fill_fe_subface_values(const Cell                        &cell,
                             const unsigned int                 face,
                             const unsigned int                 subface,
                             const dealii::Quadrature<dim - 1> &quadrature,
                             const dealii::Mapping<dim>        &mapping,
                             const MappingInternalData &mapping_internal,
                             const MappingData         &mapping_data,
                             const InternalDataBase    &fe_internal,
                             OutputData                &output) const override;

    private:
      FE_FaceBased(std::string                           class_name,
                   const CellShape<dim>                 &shape,
                   const NodalSpace<dim>                *nodal,
                   const dealii::FiniteElementData<dim> &data,
                   const DoFPlacement                    placement);

      /** The reference shape functions [first, last). Results may be null. */
      void
      evaluate(const dealii::Point<dim> &p,
               const unsigned int        first,
               const unsigned int        last,
               dealii::Tensor<1, dim>   *values,
               dealii::Tensor<2, dim>   *gradients,
               dealii::Tensor<3, dim>   *hessians) const
      {
        if (nodal != nullptr)
          nodal->evaluate(p, first, last, values, gradients, hessians);
        else
          evaluate_all(basis, p, first, last, values, gradients, hessians);
      }

      void
      initialize_support_points();

      void
      initialize_transfer_matrices(
        const dealii::RefinementCase<dim> &refinement_case);

      void
      initialize_interface_constraints();

      /** The outward flux density, or the value, that the functionals test. */
      double
      trace(const unsigned int f, const dealii::Tensor<1, dim> &value) const;

      /**
       * The contribution to the DoFs of face @p f of a quadrature point @p p at
       * which the weight times the trace is one.
       */
      std::vector<double>
      face_dofs_of_trace(const unsigned int        f,
                         const dealii::Point<dim> &p) const;

      /**
       * Add to @p dofs[j] what shape function j of @p child contributes to the
       * DoFs of its parent, the reference cell.
       */
      void
      restrict_from(const CellGeometry<dim>          &child,
                    std::vector<std::vector<double>> &dofs) const;

      /** Refuse a deal.II function that would ignore the signs of simplices. */
      void
      require_no_signs(const char *function, const char *replacement) const;

      void
      require_reference_transfer(
        const dealii::RefinementCase<dim> &refinement_case) const;

      bool
      has_same_traces(const dealii::FiniteElement<dim> &other) const;

      /** Throws unless the traces of @p source include ours. */
      const FaceBasis<dim> &
      face_basis_of(const dealii::FiniteElement<dim> &source) const;

      Identities
      face_identities(const dealii::FiniteElement<dim> &other) const;

      std::string                    class_name;
      dealii::Quadrature<dim - 1>    face_rule;
      std::vector<Polynomial<dim>>   basis;
      mutable dealii::Threads::Mutex transfer_mutex;
    };

    /**
     * The non-composite element that begins at a component of a possibly nested
     * FESystem, and the system's number for each of its DoFs.
     */
    template <int dim>
    std::pair<const dealii::FiniteElement<dim> *, std::vector<unsigned int>>
    element_at(const dealii::FiniteElement<dim> &system,
               const unsigned int                first_component);

    /** The first component of each non-composite element of @p system. */
    template <int dim>
    std::vector<unsigned int>
    first_components(const dealii::FiniteElement<dim> &system);

    /**
     * Those of first_components() at which an element of this library begins,
     * or only @p selection if that is not all_components.
     */
    template <int dim>
    std::vector<unsigned int>
    selected_components(const dealii::FiniteElement<dim> &system,
                        const unsigned int                selection);

    /** An element of this library as found by element_at(). */
    template <int dim>
    struct EmbeddedElement
    {
      /**
       * Find the element. Throws ExcBadInput unless one of this library begins
       * at @p first_component.
       */
      EmbeddedElement(const dealii::FiniteElement<dim> &system,
                      const unsigned int                first_component);

      const FE_FaceBased<dim> *element;

      /** The system's number for each of the element's DoFs. */
      std::vector<unsigned int> system_dofs;
    };

    /** The vertices of the stored face @p f, as vertex numbers of @p cell. */
    template <int dim>
    typename CellShape<dim>::FaceVertices
    stored_face_vertices(
      const typename dealii::Triangulation<dim>::cell_iterator &cell,
      const unsigned int                                        f);
  } // namespace internal
} // namespace dealflux

#endif
