#ifndef dealflux_problem_discrete_flow_h
#define dealflux_problem_discrete_flow_h

#include <dealflux/base/face_basis.h>
#include <dealflux/problem/solution.h>

#include "base/strip_matrix.h"
#include "problem/discrete_problem.h"

namespace dealflux::internal
{
  /** The owned unknowns of a solve, from which a later one may start. */
  struct Iterate
  {
    /** Alive, and the same, as long as the unknowns are numbered alike. */
    std::weak_ptr<const void> numbering;
    std::vector<double>       values;
    /** Those of the Loads. */
    std::vector<double> offsets;
  };

  /** What a method recovers. It is linear in the unknowns and the data. */
  struct DiscreteFlow
  {
    void
    add(const DiscreteFlow &other);

    /** The total flux out of a face's first cell. */
    double
    face_flux(const unsigned int face, const unsigned int n_face_vertices) const
    {
      if (flux_stride == 1)
        return flux[face];
      double sum = 0;
      for (unsigned int j = 0; j < n_face_vertices; ++j)
        sum += flux[face * flux_stride + j];
      return sum / n_face_vertices;
    }

    /** The coefficients of a cell's potential, with @p room for each cell. */
    const double *
    potentials_of(const unsigned int cell, const std::size_t room) const
    {
      return &(potential_polynomials.empty() ?
                 potential :
                 potential_polynomials)[cell * room];
    }

    /** One flux for each face, or one for each of its vertices. */
    std::size_t         flux_stride = 1;
    std::vector<double> flux;
    std::vector<double> face_potential;

    /** For each owned cell; its net source has absorption and wells in it. */
    std::vector<double> potential, net_source;

    /** Above the lowest order, for each owned cell: the coefficients of the
     * velocity, as if the cell were right-handed, and of the potential. */
    std::vector<double> velocity_polynomials, potential_polynomials;
    /** For each well, and for each connection. */
    std::vector<double> well_potential, connection_rate;

    /** The size of all terms that this rank's fluxes were summed from. */
    double gross_flux = 0;

    std::shared_ptr<const Iterate> iterate;
  };

  /** The flux out of an owned cell through one of FlatMesh::faces_of(). */
  template <int dim>
  inline double
  outflow_through(const FlatMesh<dim> &mesh,
                  const DiscreteFlow  &flow,
                  const unsigned int   cell,
                  const unsigned int   face)
  {
    return (mesh.faces[face].cells[0] == cell ? 1 : -1) *
           flow.face_flux(face, mesh.shape(cell).n_face_vertices);
  }

  /** The flux out of an owned cell through all parts of its face @p f. */
  template <int dim>
  inline double
  outflow(const FlatMesh<dim> &mesh,
          const DiscreteFlow  &flow,
          const unsigned int   cell,
          const unsigned int   f)
  {
    if (!mesh.is_polyhedral)
      return outflow_through(mesh, flow, cell, mesh.cell_faces[cell][f]);
    double sum = 0;
    for (const unsigned int face : mesh.faces_of(cell))
      if (mesh.faces[face].numbers[mesh.side_of(face, cell)] == f)
        sum += outflow_through(mesh, flow, cell, face);
    return sum;
  }

  template <int dim>
  std::array<double, max_faces<dim>>
  outflows(const FlatMesh<dim> &mesh,
           const DiscreteFlow  &flow,
           const unsigned int   cell)
  {
    std::array<double, max_faces<dim>> fluxes{};
    for (unsigned int f = 0; f < mesh.shape(cell).n_faces; ++f)
      fluxes[f] = outflow(mesh, flow, cell, f);
    return fluxes;
  }

  /** Collective. Sets the throughput and the balance errors. */
  template <int dim>
  void
  measure_balance(const DiscreteProblem<dim> &problem,
                  const DiscreteFlow         &flow,
                  Statistics                 &statistics);

  /** The RT0 field with the outward @p fluxes, on the reference cell. */
  template <int dim>
  inline dealii::Tensor<1, dim>
  reference_rt0(const CellShape<dim>                     &shape,
                const std::array<double, max_faces<dim>> &fluxes,
                const dealii::Point<dim>                 &p)
  {
    dealii::Tensor<1, dim> value;
    if (!shape.is_simplex)
      for (unsigned int d = 0; d < dim; ++d)
        value[d] = fluxes[2 * d + 1] * p[d] - fluxes[2 * d] * (1 - p[d]);
    for (unsigned int f = 0; shape.is_simplex && f <= dim; ++f)
      {
        unsigned int opposite = dim * (dim + 1) / 2;
        for (unsigned int j = 0; j < dim; ++j)
          opposite -= shape.face_vertices[f][j];
        value +=
          fluxes[f] / (dim * shape.volume) * (p - shape.vertices[opposite]);
      }
    return value;
  }

  template <int dim>
  class CellSamples;

  /**
   * The velocity and the potential of a flow within one owned cell, as
   * polynomials of its CellSpace. At the lowest order those are a view of the
   * fluxes on the faces. In a polyhedron both are constant.
   */
  template <int dim>
  class CellVelocity
  {
  public:
    CellVelocity(const DiscreteProblem<dim> &problem,
                 const DiscreteFlow         &flow,
                 const unsigned int          cell);

    CellVelocity(const Solution<dim> &solution, const unsigned int cell)
      : CellVelocity(solution.internal_problem(),
                     solution.internal_flow(),
                     cell)
    {}

    /** Of full(), as if the cell were right-handed. */
    const double *
    coefficients() const
    {
      return polynomial != nullptr ? polynomial : of_faces.data();
    }

    /** The method's own field. */
    dealii::Tensor<1, dim>
    full(const dealii::Point<dim> &unit_point) const
    {
      return is_rt0 ? lowest_order(unit_point) :
                      field(coefficients(), unit_point);
    }

    /** The RT0 field of the face fluxes. */
    dealii::Tensor<1, dim>
    lowest_order(const dealii::Point<dim> &unit_point) const;

    /** The field that the error bound is about: lowest_order() at the lowest
     * order, and else full(). */
    dealii::Tensor<1, dim>
    bounded(const dealii::Point<dim> &unit_point) const
    {
      return polynomial != nullptr ? full(unit_point) :
                                     lowest_order(unit_point);
    }

    /** Whether full() and bounded() are the same. */
    bool
    is_bounded() const
    {
      return is_rt0 || polynomial != nullptr;
    }

    /** The velocity that has other @p coefficients. */
    dealii::Tensor<1, dim>
    field(const double             *coefficients,
          const dealii::Point<dim> &unit_point) const
    {
      return push_forward(unit_point, space.velocity(coefficients, unit_point));
    }

    /** Of bounded(), per unit of the reference face. */
    double
    outflow(const unsigned int f, const dealii::Point<dim> &unit_point) const
    {
      return polynomial != nullptr ? space.velocity(polynomial, unit_point) *
                                       geometry.shape->area_vectors[f] :
                                     face_fluxes[f];
    }

    /** The same of full(), at the cell's vertex @p v. */
    double
    vertex_flux(const unsigned int f, const unsigned int v) const;

    /** The flux of full() through a child of one of the cell's coarse faces. */
    double
    subface_flux(const unsigned int face, const unsigned int child) const;

    /** The divergence of either field, times |det J|. */
    double
    reference_divergence(const dealii::Point<dim> &unit_point) const;

    /** Its coefficients, as those of a pressure. */
    const typename CellSpaces<dim>::Coefficients &
    divergence_coefficients() const;

    double
    potential(const dealii::Point<dim> &unit_point) const
    {
      return space.pressure(potentials, unit_point);
    }

    /** The mean of potential() over a face of the reference cell. */
    double
    mean_potential(const unsigned int f) const;

    const CellGeometry<dim> geometry;
    const CellSpace<dim>   &space;
    const double *const     potentials;
    /** Outward, by face. */
    std::array<double, max_faces<dim>> face_fluxes{};

  private:
    friend class CellSamples<dim>;

    dealii::Tensor<1, dim>
    push_forward(const dealii::Point<dim>     &unit_point,
                 const dealii::Tensor<1, dim> &value) const;

    const FlatMesh<dim> &mesh;
    const unsigned int   cell;
    /** Null at the lowest order. */
    const double *polynomial = nullptr;
    std::array<double, max_faces<dim> * max_face_vertices<dim>> of_faces{};
    std::optional<dealii::Tensor<1, dim>>                       in_polyhedron;
    bool                                                        is_rt0 = false;
    double                                                      net_source;
    /** Empty until they are asked for. */
    mutable typename CellSpaces<dim>::Coefficients divergences;
  };

  /** The basis of CellVelocity::bounded() on the reference cell, with a row for
   * each point and component. */
  template <int dim>
  StripMatrix
  tabulate_velocities(const CellSpaces<dim>                 &spaces,
                      const bool                             is_simplex,
                      const std::vector<dealii::Point<dim>> &points);

  /** The velocity of an owned cell at the points of such a @p table, as its
   * rows. */
  template <int dim>
  void
  evaluate_velocities(const Solution<dim> &solution,
                      const unsigned int   cell,
                      const StripMatrix   &table,
                      double              *values);
} // namespace dealflux::internal

#endif
