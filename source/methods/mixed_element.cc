#include "methods/mixed_element.h"

#include <dealflux/fe/fe_simplex_raviart_thomas.h>

#include <deal.II/fe/fe_dg_vector.h>
#include <deal.II/fe/fe_dgp.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/lac/householder.h>

#include "base/kept.h"
#include "base/simd.h"
#include "fe/without_face_dofs.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    class BrokenRaviartThomas
      : public WithoutFaceDoFs<dim, FE_DGRaviartThomas<dim>>
    {
    public:
      using WithoutFaceDoFs<dim, FE_DGRaviartThomas<dim>>::WithoutFaceDoFs;

      std::unique_ptr<FiniteElement<dim>>
      clone() const override
      {
        return std::make_unique<BrokenRaviartThomas>(*this);
      }
    };

    /** From the DoFs of @p fe to those of @p nodal. Entries on faces that are
     * only round-off are zero. */
    template <int dim>
    FullMatrix<double>
    to_nodal(const FiniteElement<dim> &fe, const NodalSpace<dim> &nodal)
    {
      FullMatrix<double> result(nodal.dofs.size(), fe.n_dofs_per_cell());
      for (unsigned int i = 0; i < result.m(); ++i)
        for (unsigned int j = 0; j < result.n(); ++j)
          {
            for (unsigned int d = 0; d < dim; ++d)
              if (const double factor = nodal.dofs[i].direction[d]; factor != 0)
                result(i, j) +=
                  factor * fe.shape_value_component(
                             j, nodal.rule.point(nodal.dofs[i].node), d);
            if (i < nodal.n_face_dofs && std::abs(result(i, j)) < 1e-9)
              result(i, j) = 0;
          }
      return result;
    }

    /**
     * Combines the columns of @p matrix so that as few as can be have entries
     * in its first @p n_rows rows. A face's
     * resistance, however large, then adds no round-off to the velocities that
     * do not cross it.
     */
    FullMatrix<double>
    separate_traces(FullMatrix<double> matrix, const unsigned int n_rows)
    {
      const unsigned int n = matrix.n();

      std::vector<bool> is_pivot(n);
      for (unsigned int row = 0; row < n_rows; ++row)
        {
          unsigned int pivot   = 0;
          double       largest = 0;
          for (unsigned int j = 0; j < n; ++j)
            if (!is_pivot[j] && std::abs(matrix(row, j)) > largest)
              largest = std::abs(matrix(row, pivot = j));
          if (largest < 1e-9)
            continue;
          is_pivot[pivot] = true;
          for (unsigned int j = 0; j < n; ++j)
            if (const double factor = -matrix(row, j) / matrix(row, pivot);
                j != pivot && factor != 0)
              for (unsigned int i = 0; i < matrix.m(); ++i)
                matrix(i, j) += factor * matrix(i, pivot);
        }
      std::replace_if(
        &matrix(0, 0),
        &matrix(0, 0) + std::size_t(n_rows) * n,
        [](const double entry) { return std::abs(entry) < 1e-9; },
        0.);
      return matrix;
    }

    /**
     * FE_DGBDM with a basis from separate_traces(), for a plan but not for
     * FEValues. The shape functions are sums of nodal ones. deal.II's own lose
     * up to eight digits, and their outflows would disagree with their
     * divergence by as much.
     */
    template <int dim>
    class SeparatedBDM : public FE_DGBDM<dim>
    {
    public:
      explicit SeparatedBDM(const CellSpace<dim> &space)
        : FE_DGBDM<dim>(space.degree)
        , space(space)
      {
        coefficients.copy_transposed(separate_traces(
          to_nodal(FE_DGBDM<dim>(space.degree), space.velocities),
          space.velocities.n_face_dofs));
      }

      double
      shape_value_component(const unsigned int i,
                            const Point<dim>  &p,
                            const unsigned int component) const override
      {
        return space.velocity(&coefficients(i, 0), p)[component];
      }

      std::unique_ptr<FiniteElement<dim>>
      clone() const override
      {
        return std::make_unique<SeparatedBDM>(*this);
      }

    private:
      const CellSpace<dim> &space;
      FullMatrix<double>    coefficients;
    };

    template <int dim>
    std::unique_ptr<FiniteElement<dim>>
    mixed_system(const Method method, const CellSpace<dim> &space)
    {
      const CellShape<dim> &shape = space.velocities.shape;
      const auto with_pressure    = [&](const FiniteElement<dim> &velocity) {
        return space.embedding.n() < space.n_pressures ?
                    std::make_unique<FESystem<dim>>(
                   velocity, 1, FE_DGP<dim>(space.degree - 1), 1) :
                    std::make_unique<FESystem<dim>>(
                   velocity, 1, *space.pressures, 1);
      };
      if (shape.is_simplex && method == Method::hybrid_rt)
        return with_pressure(
          FE_SimplexRaviartThomas<dim>(space.degree - 1, DoFPlacement::cell));
      if (shape.is_simplex || method == Method::multipoint)
        return with_pressure(FE_BDMVertex<dim>(
          space.degree, shape.reference_cell, DoFPlacement::cell));
      // FE_BDM does not conform on turned hexahedra. These have the same
      // spaces.
      if (method == Method::hybrid_rt)
        return with_pressure(BrokenRaviartThomas<dim>(space.degree - 1));
      return with_pressure(SeparatedBDM<dim>(space));
    }

    /** The inverse mobility as velocities on the reference cell meet it. */
    template <int dim>
    Tensor<2, dim>
    reference_resistance(const Tensor<2, dim>          &J,
                         const SymmetricTensor<2, dim> &mobility,
                         const double                   weight)
    {
      return weight / std::abs(determinant(J)) *
             (transpose(J) * Tensor<2, dim>(invert(mobility)) * J);
    }
  } // namespace

  template <int dim>
  const MixedElement<dim> &
  MixedElement<dim>::get(const Method       method,
                         const bool         is_simplex,
                         const unsigned int degree)
  {
    if (method != Method::multipoint && method != Method::hybrid_rt &&
        method != Method::hybrid_bdm)
      refuse("The method ",
             to_string(method),
             " has only degree 1, on straight cells. Use multipoint, hybrid-rt "
             "or hybrid-bdm.");
    checked_degree<dim>(is_simplex, degree, false);
    if (is_simplex && method != Method::hybrid_rt &&
        degree > (method == Method::multipoint ? 2 : 1))
      refuse("On ",
             dim == 2 ? "triangles " : "tetrahedra ",
             to_string(method),
             method == Method::multipoint ?
               " has only the degrees 1 and 2. Use hybrid-rt." :
               " has only degree 1. Use multipoint or hybrid-rt.");
    return kept<MixedElement>(method, is_simplex, degree);
  }

  template <int dim>
  MixedElement<dim>::MixedElement(const Method       method,
                                  const bool         is_simplex,
                                  const unsigned int degree)
    : is_hybrid(method != Method::multipoint)
    , space(
        CellSpace<dim>::get(is_simplex, degree, method == Method::hybrid_bdm))
    , system(mixed_system(method, space))
    , n_velocities(system->base_element(0).n_dofs_per_cell())
    , n_pressures(space.embedding.n())
    , to_space(IdentityMatrix(n_velocities))
    , divergence(n_pressures, n_velocities)
    , pressure_means(n_pressures)

  {
    for (const Point<dim - 1> &p : space.face_rule.get_points())
      traces_at_rule.push_back(space.velocities.traces.values(p));
    if (is_hybrid)
      tabulate();
    FullMatrix<double> product(space.n_pressures, n_velocities);
    space.divergence.mmult(product, to_space);
    space.embedding.Tmmult(divergence, product);
    space.embedding.Tvmult(pressure_means, space.shares);
    find_unit_flows();
  }

  template <int dim>
  void
  MixedElement<dim>::tabulate()
  {
    const FiniteElement<dim> &fe = system->base_element(0);
    to_space                     = to_nodal(fe, space.velocities);
    rule = gauss_rule<dim>(space.velocities.shape.is_simplex, fe.degree + 1);
    values.reinit(TableIndices<3>(rule.size(), dim, n_velocities));
    ranges.fill({n_velocities, 0});
    for (unsigned int q = 0; q < rule.size(); ++q)
      for (unsigned int d = 0; d < dim; ++d)
        for (unsigned int j = 0; j < n_velocities; ++j)
          if ((values(q, d, j) =
                 fe.shape_value_component(j, rule.point(q), d)) != 0)
            ranges[d] = {std::min(ranges[d].first, j),
                         std::max(ranges[d].second, j + 1)};
  }

  template <int dim>
  void
  MixedElement<dim>::find_unit_flows()
  {
    const NodalSpace<dim> &nodal = space.velocities;
    const CellShape<dim>  &shape = nodal.shape;
    FullMatrix<double>     nodal_outflows(shape.n_faces, space.n_velocities),
      nodal_flows(nodal_outflows);
    for (unsigned int f = 0; f < shape.n_faces; ++f)
      {
        for (unsigned int j = 0, m = nodal.traces.size(); j < m; ++j)
          nodal_outflows(f, f * m + j) =
            space.outward[f] * nodal.traces.means[j];
        // It grows from the vertices that are not on the face.
        Point<dim> origin;
        for (unsigned int v = 0; v < shape.n_vertices; ++v)
          if (std::count(shape.corners[v].faces.begin(),
                         shape.corners[v].faces.end(),
                         f) == 0)
            origin = shape.vertices[v];
        for (unsigned int i = 0; i < space.n_velocities; ++i)
          {
            const Tensor<1, dim> r = nodal.rule.point(nodal.dofs[i].node) -
                                     origin,
                                 &direction = nodal.dofs[i].direction;
            nodal_flows(f, i)               = shape.is_simplex ?
                                                r * direction / (dim * shape.volume) :
                                                r[f / 2] * direction[f / 2];
          }
      }

    outflows.reinit(shape.n_faces, n_velocities);
    nodal_outflows.mmult(outflows, to_space);
    unit_flows = nodal_flows;
    if (is_hybrid)
      {
        const Householder<double> least_squares(to_space);
        Vector<double>            fit(n_velocities);
        unit_flows.reinit(shape.n_faces, n_velocities);
        for (unsigned int f = 0; f < shape.n_faces; ++f)
          {
            least_squares.least_squares(
              fit,
              Vector<double>(&nodal_flows(f, 0),
                             &nodal_flows(f, 0) + space.n_velocities));
            std::copy(fit.begin(), fit.end(), &unit_flows(f, 0));
          }
      }
  }

  template <int dim>
  void
  MixedElement<dim>::subtract_mass(const Mobility<dim>     &mobility,
                                   const unsigned int       cell,
                                   const CellGeometry<dim> &geometry,
                                   FullMatrix<double>      &matrix) const
  {
    const NodalSpace<dim> &nodal = space.velocities;
    for (unsigned int node = 0; !is_hybrid && node < nodal.rule.size(); ++node)
      {
        const auto    &dofs = nodal.dofs_of_node[node];
        Tensor<2, dim> directions;
        for (unsigned int d = 0; d < dim; ++d)
          directions[d] = nodal.dofs[dofs[d]].direction;
        const Tensor<2, dim> dual = invert(directions),
                             block =
                               transpose(dual) *
                               reference_resistance(
                                 geometry.jacobian(nodal.rule.point(node)),
                                 mobility.at_node(cell, geometry, nodal, node),
                                 nodal.rule.weight(node)) *
                               dual;
        for (unsigned int i = 0; i < dim; ++i)
          for (unsigned int j = 0; j < dim; ++j)
            matrix(dofs[i], dofs[j]) -= block[i][j];
      }

    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        const Tensor<2, dim> R = reference_resistance(
          geometry.jacobian(rule.point(q)),
          mobility.at_point(cell, geometry.point(rule.point(q))),
          rule.weight(q));
        with_best_instructions([&] {
          for (unsigned int i = 0; i < n_velocities; ++i)
            for (unsigned int d = 0; d < dim; ++d)
              {
                double factor = 0;
                for (unsigned int e = 0; e < dim; ++e)
                  factor += R[d][e] * values(q, e, i);
                double *const       row   = &matrix(i, 0);
                const double *const trial = &values(q, d, 0);
                for (std::size_t j   = std::max(i, ranges[d].first),
                                 end = ranges[d].second;
                     factor != 0 && j < end;
                     ++j)
                  row[j] -= factor * trial[j];
              }
        });
      }
    for (unsigned int i = 0; is_hybrid && i < n_velocities; ++i)
      for (unsigned int j = 0; j < i; ++j)
        matrix(i, j) = matrix(j, i);
  }

  template <int dim>
  void
  MixedElement<dim>::subtract_face_mass(const double             resistance,
                                        const CellGeometry<dim> &geometry,
                                        const unsigned int       f,
                                        FullMatrix<double>      &matrix) const
  {
    const CellShape<dim> &shape = space.velocities.shape;
    const unsigned int    m     = space.velocities.traces.size();
    Vector<double>        fluxes(n_velocities);
    for (unsigned int q = 0; q < space.face_rule.size(); ++q)
      {
        fluxes = 0.;
        for (unsigned int j = 0; j < m; ++j)
          for (unsigned int i = 0; i < n_velocities; ++i)
            fluxes[i] += traces_at_rule[q][j] * to_space(f * m + j, i);
        const double weight =
          resistance * space.face_rule.weight(q) /
          geometry
            .area_vector(f,
                         shape.point_on_face(shape.face_vertices[f],
                                             space.face_rule.point(q)))
            .norm();
        for (unsigned int i = 0; i < n_velocities; ++i)
          for (unsigned int j = 0; j < n_velocities; ++j)
            matrix(i, j) -= weight * (fluxes[i] * fluxes[j]);
      }
  }

  template class MixedElement<2>;
  template class MixedElement<3>;
} // namespace dealflux::internal
