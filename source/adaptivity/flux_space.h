#ifndef dealflux_adaptivity_flux_space_h
#define dealflux_adaptivity_flux_space_h

#include "analysis/cell_metric.h"
#include "base/strip_matrix.h"
#include "problem/cell_space.h"

namespace dealflux::internal
{
  /**
   * The Raviart-Thomas space whose divergences are the pressures of a
   * CellSpace, on the reference cell. Its first DoFs are the *traces*: for each
   * face, the outward flux at the nodes of a FaceBasis, for a face of measure
   * one.
   */
  template <int dim>
  class FluxSpace
  {
  public:
    /**
     * The cheapest change of a field within one cell. It is given the
     * *demands*: the change of the traces, and then that of the divergence's
     * moments. The mean of the divergence follows from the traces. Absorption
     * may take a share of the rest. All is for a CellMetric of scale one.
     */
    struct Fit
    {
      /** The energy of the change is a quadratic form in the demands. This is
       * its matrix, and the part of that for the traces alone. */
      StripMatrix energy, trace_energy;
      /** From the demands to the change of the other DoFs. */
      StripMatrix interior;
      /** For traces that are constant on each face, the inverse of that matrix.
       */
      std::array<std::array<double, max_faces<dim>>, max_faces<dim>>
        conductances{};
      /** The sum of the diagonal of trace_energy, by face. */
      std::array<double, max_faces<dim>> weights{};
    };

    FluxSpace(const bool is_simplex, const unsigned int degree);

    Fit
    make_fit(const CellMetric<dim> &metric) const;

    const CellSpace<dim> &space;
    const FaceBasis<dim> &traces;
    const unsigned int    n_traces, n_dofs;
    /** Exact for the products of two fields. */
    const dealii::Quadrature<dim> rule;

    /** To and from the velocities of the CellSpace; the second is a projection.
     */
    StripMatrix to_space, from_space;
    /** From a pressure to its gradient, by point of the rule and component, and
     * from such values to their projection. */
    StripMatrix gradient, projection;
    /** To the moments against the pressures: of the divergence, and of traces
     * on the faces. */
    StripMatrix divergence, outflow;
    /** From a pressure to its mean on each face. */
    StripMatrix face_means;

    /** On one face: the mass matrix; the traces on each child; and each child's
     * share of their projection to the parent. */
    StripMatrix              face_mass;
    std::vector<StripMatrix> to_child, to_child_transposed, from_child;
    /**
     * The inverse of a typical face's part of trace_energy, at the weight one,
     * among the traces that have the mean zero. The second keeps the mean on
     * each child.
     */
    std::array<StripMatrix, 2> face_inverses;

  private:
    /** By velocity of the CellSpace, and DoF. */
    dealii::FullMatrix<double>
    basis() const;

    void
    tabulate_cell();

    void
    tabulate_faces();

    /** The matrix of Fit::energy. Sets @p interior. */
    dealii::FullMatrix<double>
    condense(const dealii::SymmetricTensor<2, dim> &mobility,
             const double                           absorption,
             dealii::FullMatrix<double>            &interior) const;

    /** The mass matrix for each unit tensor, and that of the pressures. */
    std::array<dealii::FullMatrix<double>, dim *(dim + 1) / 2> masses;
    dealii::FullMatrix<double> pressure_mass, divergences;
  };
} // namespace dealflux::internal

#endif
