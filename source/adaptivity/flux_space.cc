#include "adaptivity/flux_space.h"

#include <deal.II/base/quadrature_lib.h>

#include "base/dense.h"
#include "base/lagrange.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    FullMatrix<double>
    matrix_product(const FullMatrix<double> &a, const FullMatrix<double> &b)
    {
      FullMatrix<double> result(a.m(), b.n());
      a.mmult(result, b);
      return result;
    }

    FullMatrix<double>
    transposed_matrix(const FullMatrix<double> &a)
    {
      FullMatrix<double> result;
      result.copy_transposed(a);
      return result;
    }

    /** A^-1 B, for a symmetric A that needs no pivoting. */
    FullMatrix<double>
    left_quotient(FullMatrix<double> a, FullMatrix<double> b)
    {
      DenseSystem<double>{&a(0, 0), &b(0, 0), a.m(), b.n()}.solve(
        Symmetry::symmetric);
      return b;
    }

    FullMatrix<double>
    submatrix(const FullMatrix<double> &a,
              const std::size_t         first_row,
              const std::size_t         m,
              const std::size_t         n)
    {
      FullMatrix<double> result(m, n);
      result.fill(a, 0, 0, first_row, 0);
      return result;
    }

    FullMatrix<double>
    definite_inverse(const FullMatrix<double> &a)
    {
      return left_quotient(a, FullMatrix<double>(IdentityMatrix(a.m())));
    }

    /** The inverse of @p a among the vectors that @p constraints takes to zero.
     */
    FullMatrix<double>
    constrained_inverse(const FullMatrix<double> &a,
                        const FullMatrix<double> &constraints)
    {
      FullMatrix<double>       result = definite_inverse(a);
      const FullMatrix<double> part   = matrix_product(constraints, result);
      result.add(
        -1,
        matrix_product(
          transposed_matrix(part),
          left_quotient(matrix_product(part, transposed_matrix(constraints)),
                        part)));
      return constraints.m() == a.m() ? FullMatrix<double>(a.m()) : result;
    }
  } // namespace

  template <int dim>
  FluxSpace<dim>::FluxSpace(const bool is_simplex, const unsigned int degree)
    : space(CellSpace<dim>::get(is_simplex, degree, false))
    , traces(FaceBasis<dim>::get(is_simplex, degree - 1))
    , n_traces(space.velocities.shape.n_faces * traces.size())
    , n_dofs(is_simplex ? space.n_velocities :
                          dim * (degree + 1) * traces.size())
    , rule(gauss_rule<dim>(is_simplex, degree + 1))
  {
    tabulate_cell();
    tabulate_faces();
  }

  template <int dim>
  FullMatrix<double>
  FluxSpace<dim>::basis() const
  {
    const NodalSpace<dim> &nodal = space.velocities;
    const unsigned int     m     = traces.size();
    FullMatrix<double>     result(space.n_velocities, n_dofs);
    if (nodal.shape.is_simplex)
      {
        for (unsigned int i = 0; i < n_dofs; ++i)
          result(i, i) = i < n_traces ? space.outward[i / m] : 1;
        return result;
      }

    // Along its own axis, a component has layers of a face's nodes.
    const QGaussLobatto<1> lobatto(space.degree + 1);
    std::vector<double>    layers;
    for (const Point<1> &p : lobatto.get_points())
      layers.push_back(p[0]);
    for (unsigned int i = 0; i < space.n_velocities; ++i)
      for (unsigned int d = 0; d < dim; ++d)
        if (const double direction = nodal.dofs[i].direction[d]; direction != 0)
          {
            Point<dim>                p = nodal.rule.point(nodal.dofs[i].node);
            const double              along  = std::exchange(p[d], 0.);
            const std::vector<double> across = traces.values(
              nodal.shape.on_face(nodal.shape.face_vertices[2 * d], p));
            for (unsigned int l = 0; l <= space.degree; ++l)
              for (unsigned int
                     j     = 0,
                     first = m * (l == 0            ? 2 * d :
                                  l == space.degree ? 2 * d + 1 :
                                                      (l + 1) * dim + d);
                   j < m;
                   ++j)
                result(i, first + j) = (l == 0 ? -direction : direction) *
                                       lagrange_weight(layers, l, along) *
                                       across[j];
          }
    return result;
  }

  template <int dim>
  void
  FluxSpace<dim>::tabulate_cell()
  {
    const FullMatrix<double> embedding = basis();
    const unsigned int       n_points  = rule.size();
    FullMatrix<double>       nodal_values(n_points * dim, space.n_velocities),
      gradients(n_points * dim, space.n_pressures);
    std::vector<Tensor<1, dim>> at_point(space.n_velocities);
    for (unsigned int q = 0; q < n_points; ++q)
      {
        space.velocities.evaluate(
          rule.point(q), 0, space.n_velocities, at_point.data());
        for (unsigned int i = 0; i < space.n_velocities; ++i)
          for (unsigned int d = 0; d < dim; ++d)
            nodal_values(q * dim + d, i) = at_point[i][d];
        for (unsigned int j = 0; j < space.n_pressures; ++j)
          for (unsigned int d = 0; d < dim; ++d)
            gradients(q * dim + d, j) =
              space.pressures->shape_grad(j, rule.point(q))[d];
      }
    const FullMatrix<double> values = matrix_product(nodal_values, embedding);

    std::array<FullMatrix<double>, dim> components;
    FullMatrix<double> weighted(n_dofs, n_points * dim), mass(n_dofs);
    for (unsigned int d = 0; d < dim; ++d)
      {
        components[d].reinit(n_points, n_dofs);
        for (unsigned int q = 0; q < n_points; ++q)
          for (unsigned int i = 0; i < n_dofs; ++i)
            {
              components[d](q, i) =
                std::sqrt(rule.weight(q)) * values(q * dim + d, i);
              weighted(i, q * dim + d) =
                rule.weight(q) * values(q * dim + d, i);
            }
      }
    // The rules on simplices have positive weights too.
    for (unsigned int k = 0; k < masses.size(); ++k)
      {
        const TableIndices<2> entry =
          SymmetricTensor<2, dim>::unrolled_to_component_indices(k);
        masses[k] = matrix_product(transposed_matrix(components[entry[0]]),
                                   components[entry[1]]);
        if (k < dim)
          mass.add(1, masses[k]);
        else
          masses[k].add(1, transposed_matrix(masses[k]));
      }

    const FullMatrix<double> from_values = left_quotient(mass, weighted);
    divergences   = matrix_product(space.divergence, embedding);
    pressure_mass = definite_inverse(space.projection);
    to_space      = StripMatrix(embedding);
    from_space    = StripMatrix(matrix_product(from_values, nodal_values));
    gradient      = StripMatrix(gradients);
    projection    = StripMatrix(from_values);
    divergence    = StripMatrix(divergences);
  }

  template <int dim>
  void
  FluxSpace<dim>::tabulate_faces()
  {
    const CellShape<dim>     &shape     = space.velocities.shape;
    const unsigned int        m         = traces.size();
    const Quadrature<dim - 1> face_rule = shape.face_rule(space.degree);
    FullMatrix<double>        moments(space.n_pressures, n_traces),
      means(shape.n_faces, space.n_pressures);
    for (unsigned int f = 0; f < shape.n_faces; ++f)
      for (unsigned int q = 0; q < face_rule.size(); ++q)
        {
          const std::vector<double> psi = traces.values(face_rule.point(q));
          for (unsigned int l = 0; l < space.n_pressures; ++l)
            {
              const double weighted =
                face_rule.weight(q) *
                space.pressures->shape_value(
                  l,
                  shape.point_on_face(shape.face_vertices[f],
                                      face_rule.point(q)));
              means(f, l) += weighted;
              for (unsigned int j = 0; j < m; ++j)
                moments(l, f * m + j) += weighted * psi[j];
            }
        }
    outflow    = StripMatrix(moments);
    face_means = StripMatrix(means);

    const FullMatrix<double> mass = definite_inverse(traces.inverse_mass),
                             mean(1, m, traces.means.data());
    face_mass = StripMatrix(mass);
    FullMatrix<double> child_means(traces.to_child.size(), m);
    for (unsigned int child = 0; child < child_means.m(); ++child)
      {
        // The FaceBasis maps outflows, which are coefficients times means.
        FullMatrix<double> restriction = traces.to_child[child];
        for (unsigned int i = 0; i < m; ++i)
          for (unsigned int j = 0; j < m; ++j)
            restriction(i, j) *= traces.means[j] / traces.means[i];
        child_means.fill(matrix_product(mean, restriction), child);
        to_child.emplace_back(restriction);
        to_child_transposed.emplace_back(transposed_matrix(restriction));
        from_child.emplace_back(
          left_quotient(mass,
                        matrix_product(transposed_matrix(restriction), mass)) *=
          max_face_vertices<dim>);
      }

    // The block must not depend on how a face is turned, which varies with the
    // ranks. A reference simplex lacks that symmetry.
    FullMatrix<double> interior,
      block = shape.is_simplex ?
                mass :
                submatrix(
                  condense(unit_symmetric_tensor<dim>(), 0, interior), 0, m, m);
    block /= block.trace();
    face_inverses = {{StripMatrix(constrained_inverse(block, mean)),
                      StripMatrix(constrained_inverse(
                        block, child_means.empty() ? mean : child_means))}};
  }

  template <int dim>
  FullMatrix<double>
  FluxSpace<dim>::condense(const SymmetricTensor<2, dim> &mobility,
                           const double                   absorption,
                           FullMatrix<double>            &interior) const
  {
    const SymmetricTensor<2, dim> resistance = invert(mobility);
    FullMatrix<double>            mass(n_dofs);
    for (unsigned int k = 0; k < masses.size(); ++k)
      mass.add(resistance.access_raw_entry(k), masses[k]);

    // A saddle point problem for the inner DoFs and the pressures of mean zero,
    // with a right-hand side for each demand.
    const unsigned int n_inner = n_dofs - n_traces, n_p = space.n_pressures;
    FullMatrix<double> matrix(n_inner + n_p),
      rhs(n_inner + n_p, n_traces + n_p);
    matrix.fill(mass, 0, 0, n_traces, n_traces);
    rhs.fill(submatrix(mass, n_traces, n_inner, n_traces));
    for (unsigned int l = 0; l < n_p; ++l)
      {
        for (unsigned int i = 0; i < n_inner; ++i)
          matrix(i, n_inner + l) = divergences(l, n_traces + i);
        for (unsigned int j = 0; j < n_traces; ++j)
          rhs(n_inner + l, j) =
            divergences(l, j) -
            space.shares[l] * traces.means[j % traces.size()];
        for (unsigned int k = 0; k < n_p; ++k)
          {
            matrix(n_inner + l, n_inner + k) =
              -absorption * pressure_mass(l, k) -
              trace(mobility) * space.shares[l] * space.shares[k];
            rhs(n_inner + l, n_traces + k) = space.shares[l] - (k == l ? 1 : 0);
          }
      }
    FullMatrix<double> solutions = left_quotient(std::move(matrix), rhs);
    solutions *= -1;
    interior = submatrix(solutions, 0, n_inner, solutions.n());
    FullMatrix<double> energy =
      matrix_product(transposed_matrix(rhs), solutions);
    energy.add(submatrix(mass, 0, n_traces, n_traces), 1, 0, 0, 0, 0);
    energy.symmetrize();
    return energy;
  }

  template <int dim>
  typename FluxSpace<dim>::Fit
  FluxSpace<dim>::make_fit(const CellMetric<dim> &metric) const
  {
    FullMatrix<double>       interior;
    const FullMatrix<double> energy =
      condense(metric.mobility(), metric.absorption(), interior);
    Fit fit{StripMatrix(energy),
            StripMatrix(submatrix(energy, 0, n_traces, n_traces)),
            StripMatrix(interior)};

    const unsigned int m = traces.size();
    FullMatrix<double> of_constants(n_traces / m);
    for (unsigned int i = 0; i < n_traces; ++i)
      {
        fit.weights[i / m] += energy(i, i);
        for (unsigned int j = 0; j < n_traces; ++j)
          of_constants(i / m, j / m) += energy(i, j);
      }
    of_constants = definite_inverse(of_constants);
    of_constants.symmetrize();
    for (unsigned int f = 0; f < of_constants.m(); ++f)
      std::copy_n(
        &of_constants(f, 0), of_constants.m(), fit.conductances[f].begin());
    return fit;
  }

  template class FluxSpace<2>;
  template class FluxSpace<3>;
} // namespace dealflux::internal
