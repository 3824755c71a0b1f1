#ifndef dealflux_adaptivity_cell_estimator_h
#define dealflux_adaptivity_cell_estimator_h

#include "analysis/conforming_potential.h"

namespace dealflux::internal
{
  /** For a matrix with real eigenvalues; exact in 2D (Wolkowicz and Styan).
   */
  template <int dim>
  double
  eigenvalue_bound(const dealii::Tensor<2, dim> &matrix)
  {
    const double mean = trace(matrix) / dim;
    return mean +
           std::sqrt((dim - 1) *
                     std::max(0., trace(matrix * matrix) / dim - mean * mean));
  }


  /** What the estimators of both kinds of solutions share. `doc/adaptivity.md`
   * derives the terms. */
  template <int dim>
  class CellEstimator
  {
  public:
    /** Collective. */
    CellEstimator(const Solution<dim> &solution,
                  const Problem<dim>  &problem,
                  const unsigned int   degree)
      : potential(solution, problem, degree)
      , solution(solution)
      , problem(problem)
      , discrete(solution.internal_problem())
      , mesh(*discrete.mesh)
    {}

    virtual ~CellEstimator() = default;

    /** The squares of the indicator and of the flux's norm. */
    std::pair<double, double>
    estimate(const unsigned int cell_index)
    {
      c    = cell_index;
      cell = mesh.geometry(c);
      potential.sample(c, samples);
      double misfit = 0, flux_norm = 0;
      for (const auto &at : samples)
        {

          const dealii::Tensor<1, dim> difference =
            at.velocity + at.mobility * at.gradient;
          misfit += at.dx * (difference * at.resistance * difference);
          flux_norm += at.dx * (at.velocity * at.resistance * at.velocity);
        }
      return {squared_indicator(std::sqrt(misfit)), flux_norm};
    }

    const ConformingPotential<dim> potential;

  protected:
    /** Of the cell at hand, from its constitutive term. */
    virtual double
    squared_indicator(const double constitutive) = 0;

    /** On a boundary face of the cell at hand, the given value at a point of
     * the reference cell. */
    double
    given(const unsigned int f, const dealii::Point<dim> &p) const
    {
      return potential.condition(mesh.cell_faces[c][f])
        .value(mesh.iterator(c), cell.point(p));
    }

    /** A given pressure less the potential. */
    double
    gap(const unsigned int f, const dealii::Point<dim> &p) const
    {
      const dealii::Point<dim> x = cell.point(p);
      return (potential.condition(mesh.cell_faces[c][f])
                .value(mesh.iterator(c), x) -
              potential.datum(x)) -
             potential.value(c, p);
    }

    /** On the reference cell, the gradient of the gap that falls linearly to
     * zero at the centre. */
    dealii::Tensor<1, dim>
    lifting_gradient(const unsigned int f, const dealii::Point<dim> &p) const
    {
      constexpr double       step     = 1e-3;
      const auto            &vertices = cell.shape->face_vertices[f];
      dealii::Tensor<2, dim> directions;
      dealii::Tensor<1, dim> slopes;
      directions[dim - 1] = p - cell.shape->center;
      slopes[dim - 1]     = gap(f, p);
      for (unsigned int d = 0; d < dim - 1; ++d)
        {
          directions[d] = cell.shape->vertices[vertices[d + 1]] -
                          cell.shape->vertices[vertices[0]];
          slopes[d] = (gap(f, p + step * directions[d]) -
                       gap(f, p - step * directions[d])) /
                      (2 * step);
        }
      return invert(directions) * slopes;
    }

    /** False for a face inside the domain, and for a periodic one. */
    bool
    has_condition(const unsigned int f) const
    {
      const unsigned int face = mesh.cell_faces[c][f];
      return mesh.faces[face].kind == FaceKind::boundary &&
             !discrete.topology.is_interface(face, Interface::Kind::periodic);
    }

    const Solution<dim>        &solution;
    const Problem<dim>         &problem;
    const DiscreteProblem<dim> &discrete;
    const FlatMesh<dim>        &mesh;

    // Of the cell at hand.
    unsigned int                                           c = 0;
    CellGeometry<dim>                                      cell{};
    std::vector<typename ConformingPotential<dim>::Sample> samples;
  };

  /** The names of the base class, which a template does not see by itself. */
#define DEALFLUX_USING_CELL_ESTIMATOR                                          \
  using CellEstimator<dim>::CellEstimator;                                     \
  using CellEstimator<dim>::potential;                                         \
  using CellEstimator<dim>::solution;                                          \
  using CellEstimator<dim>::problem;                                           \
  using CellEstimator<dim>::discrete;                                          \
  using CellEstimator<dim>::mesh;                                              \
  using CellEstimator<dim>::c;                                                 \
  using CellEstimator<dim>::cell;                                              \
  using CellEstimator<dim>::samples
} // namespace dealflux::internal

#endif
