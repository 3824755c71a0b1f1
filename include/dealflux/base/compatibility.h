#ifndef dealflux_base_compatibility_h
#define dealflux_base_compatibility_h

// Everything that depends on the version of deal.II.

#include <deal.II/base/config.h>
#include <deal.II/base/index_set.h>
#include <deal.II/base/qprojector.h>
#include <deal.II/grid/reference_cell.h>
#include <deal.II/grid/tria.h>
#include <deal.II/hp/q_collection.h>
#include <deal.II/lac/affine_constraints.h>

#include <sstream>

// The orientation arguments of FiniteElement::face_to_cell_index().
#if DEAL_II_VERSION_GTE(9, 7, 0)
#  define DEALFLUX_ORIENTATION_ARGUMENTS                                       \
    const dealii::types::geometric_orientation orientation
#  define DEALFLUX_ORIENTATION_IS_STANDARD (orientation == 0)
#elif DEAL_II_VERSION_GTE(9, 6, 0)
#  define DEALFLUX_ORIENTATION_ARGUMENTS const unsigned char orientation
#  define DEALFLUX_ORIENTATION_IS_STANDARD (orientation == 1)
#else
#  define DEALFLUX_ORIENTATION_ARGUMENTS                                       \
    const bool orientation, const bool flip, const bool rotation
#  define DEALFLUX_ORIENTATION_IS_STANDARD (orientation && !flip && !rotation)
#endif

namespace dealflux::internal
{
  struct ObserverTag;
}

// deal.II's observer pointers detect a destroyed object in Debug only, and from
// 9.7 no other class may subscribe to an object. So internal::Observer, which
// must detect it in Release too, subscribes through this specialisation.
template <typename T>
#if DEAL_II_VERSION_GTE(9, 7, 0)
class dealii::ObserverPointer<T, dealflux::internal::ObserverTag>
#else
class dealii::SmartPointer<T, dealflux::internal::ObserverTag>
#endif
{
public:
  static void
  begin(T &object, std::atomic<bool> &is_alive)
  {
    object.subscribe(&is_alive);
  }

  static void
  end(T &object, std::atomic<bool> &is_alive)
  {
    object.unsubscribe(&is_alive);
  }
};

namespace dealflux::internal
{
#if DEAL_II_VERSION_GTE(9, 8, 0)
  template <int dim>
  using ReferenceCell = dealii::ReferenceCell<dim>;
#else
  template <int dim>
  using ReferenceCell = dealii::ReferenceCell;
#endif

  /** Before 9.5, an FESystem overruns a table if tetrahedra have face DoFs. */
  constexpr bool fe_system_takes_tetrahedra = DEAL_II_VERSION_GTE(9, 5, 0);

  /** Before 9.6, refinement tangles quadrilaterals that have reversed edges. */
  constexpr bool mixed_meshes_can_be_refined = DEAL_II_VERSION_GTE(9, 6, 0);

  /** The deepest level that a dealii::CellId can name. */
  constexpr int deepest_named_level = 29;

  /** The deepest level of a triangulation without p4est. From 9.8, deal.II
   * enforces a limit in 3D, and asserts the same limit in 2D. */
  template <int dim>
  constexpr int deepest_serial_level =
#ifdef DEBUG
    DEAL_II_VERSION_GTE(9, 8, 0) ? 30 : 120;
#else
    DEAL_II_VERSION_GTE(9, 8, 0) && dim == 3 ? 30 : 120;
#endif

  /** For messages: a cell's id, or its place if it is too deep to have one. */
  template <typename CellIterator>
  std::string
  name_of(const CellIterator &cell)
  {
    std::ostringstream text;
    if (cell->level() <= deepest_named_level)
      text << cell->id();
    else
      text << "at (" << cell->center() << ')';
    return text.str();
  }

  /** An order of cells that all ranks agree on. Cells that are too deep for an
   * id are on a mesh that every rank has whole. */
  template <typename CellIterator>
  bool
  is_before(const CellIterator &a, const CellIterator &b)
  {
    return std::max(a->level(), b->level()) <= deepest_named_level ?
             a->id() < b->id() :
             a < b;
  }

  /** Before 9.7, QProjector has no points on the sub-faces of triangles. */
  constexpr bool triangles_have_subface_values = DEAL_II_VERSION_GTE(9, 7, 0);

  /** The refinement_case() that an isotropically refined cell can have. From
   * 9.6, that of a tetrahedron says along which diagonal it was cut. */
  template <int dim>
  std::vector<dealii::RefinementCase<dim>>
  isotropic_cases(const bool is_simplex)
  {
    using Case = dealii::RefinementCase<dim>;
    if (DEAL_II_VERSION_GTE(9, 6, 0) && dim == 3 && is_simplex)
      return {
        Case(std::uint8_t(1)), Case(std::uint8_t(2)), Case(std::uint8_t(3))};
    return {Case::isotropic_refinement};
  }

  /** Flag @p cell so that it gets one of the isotropic_cases(). */
  template <int dim, typename CellIterator>
  void
  flag_for_refinement(
    const CellIterator                                 &cell,
    [[maybe_unused]] const dealii::RefinementCase<dim> &refinement_case)
  {
    cell->set_refine_flag();
#if DEAL_II_VERSION_GTE(9, 6, 0)
    if (refinement_case != dealii::RefinementCase<dim>::isotropic_refinement)
      cell->set_refine_choice(refinement_case);
#endif
  }

  template <int dim>
  const dealii::Mapping<dim, dim> &
  linear_mapping(const ReferenceCell<dim> &reference_cell)
  {
#if DEAL_II_VERSION_GTE(9, 8, 0)
    return reference_cell.template get_default_linear_mapping<dim>();
#else
    return reference_cell.template get_default_linear_mapping<dim, dim>();
#endif
  }

  template <int dim>
  dealii::Point<dim>
  reference_vertex(const ReferenceCell<dim> &reference_cell,
                   const unsigned int        v)
  {
#if DEAL_II_VERSION_GTE(9, 8, 0)
    return reference_cell.vertex(v);
#else
    return reference_cell.template vertex<dim>(v);
#endif
  }

  /**
   * The MPI_Comm of a triangulation. The return type is deduced because,
   * without MPI, its namespace depends on the version of deal.II.
   */
  template <int dim>
  auto
  communicator_of(const dealii::Triangulation<dim> &triangulation)
  {
#if DEAL_II_VERSION_GTE(9, 7, 0)
    return triangulation.get_mpi_communicator();
#else
    return triangulation.get_communicator();
#endif
  }

  inline void
  reinit_constraints(dealii::AffineConstraints<double>       &constraints,
                     [[maybe_unused]] const dealii::IndexSet &owned,
                     const dealii::IndexSet                  &relevant)
  {
#if DEAL_II_VERSION_GTE(9, 6, 0)
    constraints.reinit(owned, relevant);
#else
    constraints.reinit(relevant);
#endif
  }

  /** Refers to a dealii::Function or the like, and knows when it is gone. */
  template <typename T>
  class Observer
  {
  public:
    Observer(const Observer &) = delete;
    Observer &
    operator=(const Observer &) = delete;

    explicit Observer(const T &object)
      : pointer(&object)
    {
      Subscription::begin(*pointer, is_alive);
    }

    ~Observer()
    {
      if (is_alive)
        Subscription::end(*pointer, is_alive);
    }

    /** Null once the object is destroyed or moved from. */
    const T *
    get() const
    {
      return is_alive ? pointer : nullptr;
    }

  private:
#if DEAL_II_VERSION_GTE(9, 7, 0)
    using Subscription = dealii::ObserverPointer<const T, ObserverTag>;
#else
    using Subscription = dealii::SmartPointer<const T, ObserverTag>;
#endif
    const T          *pointer;
    std::atomic<bool> is_alive{true};
  };

  /** Where a face's points begin in QProjector::project_to_all_faces(). */
  template <int dim, typename CellIterator>
  unsigned int
  face_point_offset(const CellIterator                     &cell,
                    const unsigned int                      face,
                    const dealii::hp::QCollection<dim - 1> &quadrature)
  {
    return dealii::QProjector<dim>::DataSetDescriptor::face(
      cell->reference_cell(),
      face,
#if DEAL_II_VERSION_GTE(9, 6, 0)
      cell->combined_face_orientation(face),
#else
      cell->face_orientation(face),
      cell->face_flip(face),
      cell->face_rotation(face),
#endif
      quadrature);
  }

  /** The same for QProjector::project_to_all_subfaces(). */
  template <int dim, typename CellIterator>
  unsigned int
  subface_point_offset(const CellIterator &cell,
                       const unsigned int  face,
                       const unsigned int  subface,
                       const unsigned int  n_points)
  {
    return dealii::QProjector<dim>::DataSetDescriptor::subface(
      cell->reference_cell(),
      face,
      subface,
#if DEAL_II_VERSION_GTE(9, 6, 0)
      cell->combined_face_orientation(face),
#else
      cell->face_orientation(face),
      cell->face_flip(face),
      cell->face_rotation(face),
#endif
      n_points,
      cell->subface_case(face));
  }
} // namespace dealflux::internal

#endif
