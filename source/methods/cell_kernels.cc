#include <dealflux/base/dense_solve.h>
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/fe_crouzeix_raviart.h>
#include <dealflux/fe/fe_rotated_q1.h>
#include <dealflux/fe/fe_simplex_raviart_thomas.h>
#include <dealflux/methods/cell_kernels.h>
#include <dealflux/methods/vertex_block.h>

#include <deal.II/fe/fe_bdm.h>
#include <deal.II/fe/fe_rannacher_turek.h>
#include <deal.II/fe/fe_raviart_thomas.h>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    constexpr std::size_t max_nodes = std::size_t(max_faces<dim>) * dim;

    template <int dim>
    using NodeMatrix = std::array<double, max_nodes<dim> * max_nodes<dim>>;

    /** Eliminate the cell potential from outflows = W (p - lambda); W is in S.
     */
    void
    eliminate_potential(const CondensedCell<double> &cell)
    {
      double total = 0;
      for (std::size_t i = 0; i < cell.n; ++i)
        {
          for (std::size_t j = 0; j < cell.n; ++j)
            cell.beta(i) += cell.S(i, j);
          total += cell.beta(i);
        }
      cell.gamma() = 1 / total;
      for (std::size_t i = 0; i < cell.n; ++i)
        cell.beta(i) /= total;
      for (std::size_t i = 0; i < cell.n; ++i)
        for (std::size_t j = 0; j < cell.n; ++j)
          cell.S(i, j) -= total * cell.beta(i) * cell.beta(j);
    }

    template <int dim>
    class MimeticKernel : public CellKernel<dim>
    {
    public:
      MimeticKernel()
      {
        this->sampling = MobilitySampling::corners;
      }

      void
      condense(const FlatMesh<dim>         &mesh,
               const Mobility<dim>         &mobility,
               const unsigned int           cell,
               const CondensedCell<double> &result) const override
      {
        const CellGeometry<dim> geometry = mesh.geometry(cell);
        const CellShape<dim>   &shape    = *geometry.shape;
        const std::size_t       n        = result.n;

        // Each corner has an equal share of a face's flux.
        std::array<double, std::size_t(max_faces<dim>) * max_faces<dim>> mass{};
        for (unsigned int v = 0; v < shape.n_vertices; ++v)
          {
            const Tensor<2, dim> block =
              corner_mass(geometry, v, mobility.at_corner(cell, v), true);
            const auto &faces = shape.corners[v].faces;
            for (unsigned int d = 0; d < dim; ++d)
              for (unsigned int e = 0; e < dim; ++e)
                mass[faces[d] * n + faces[e]] +=
                  block[d][e] / (shape.n_face_vertices * shape.n_face_vertices);
          }

        for (std::size_t i = 0; i < n; ++i)
          result.S(i, i) = 1;
        dense_solve(mass.data(), result.data, n, n, Pivoting::none);
        eliminate_potential(result);
      }
    };

    /** Shape functions of an element on the reference cell, at Gauss points. */
    template <int dim>
    struct Tabulated
    {
      /** Of the values of a vector-valued element, or the gradients of a scalar
       * one. */
      Tabulated(const FiniteElement<dim> &fe, const unsigned int n_gauss)
        : rule(gauss_rule<dim>(fe.reference_cell().is_simplex(), n_gauss))
        , vectors(rule.size(), fe.n_dofs_per_cell())
        , outflows(max_faces<dim>, max_vertices<dim>, fe.n_dofs_per_cell())
      {
        const CellShape<dim> &shape = CellShape<dim>::of(fe.reference_cell());
        const auto at = [&](const unsigned int i, const Point<dim> &p) {
          if (fe.n_components() == 1)
            return fe.shape_grad(i, p);
          Tensor<1, dim> value;
          for (unsigned int d = 0; d < dim; ++d)
            value[d] = fe.shape_value_component(i, p, d);
          return value;
        };
        for (unsigned int i = 0; i < fe.n_dofs_per_cell(); ++i)
          {
            for (unsigned int q = 0; q < rule.size(); ++q)
              vectors(q, i) = at(i, rule.point(q));
            for (unsigned int f = 0; f < shape.n_faces; ++f)
              for (unsigned int v = 0; v < shape.n_vertices; ++v)
                outflows(f, v, i) =
                  at(i, shape.vertices[v]) * shape.area_vectors[f];
          }
      }

      /** Add the integral of vector i . metric(J, K) vector j to @p matrix. */
      template <typename Metric>
      void
      integrate(const CellGeometry<dim> &geometry,
                const Mobility<dim>     &mobility,
                const unsigned int       cell,
                const Metric            &metric,
                double                  *matrix) const
      {
        const std::size_t n = vectors.size(1);
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            const Tensor<2, dim> K =
              mobility.at_point(cell, geometry.point(rule.point(q)));
            const Tensor<2, dim> G =
              rule.weight(q) * metric(geometry.jacobian(rule.point(q)), K);
            for (std::size_t i = 0; i < n; ++i)
              {
                const Tensor<1, dim> image = G * vectors(q, i);
                for (std::size_t j = 0; j < n; ++j)
                  matrix[i * n + j] += image * vectors(q, j);
              }
          }
      }

      Quadrature<dim>          rule;
      Table<2, Tensor<1, dim>> vectors;
      /** (face, cell vertex, function): the outward flux density. */
      Table<3, double> outflows;
    };

    /** A mixed element with Gauss quadrature, hybridised. */
    template <int dim>
    class MixedKernel : public CellKernel<dim>
    {
    public:
      MixedKernel(const FiniteElement<dim> &on_hypercube,
                  const FiniteElement<dim> &on_simplex,
                  const FaceSpace           space)
        : tables{{{on_hypercube, space == FaceSpace::constant ? 2U : 3U},
                  {on_simplex, 2}}}
      {
        this->face_space = space;
      }

      void
      condense(const FlatMesh<dim>         &mesh,
               const Mobility<dim>         &mobility,
               const unsigned int           cell,
               const CondensedCell<double> &result) const override
      {
        const CellGeometry<dim> geometry = mesh.geometry(cell);
        const CellShape<dim>   &shape    = *geometry.shape;
        const Tabulated<dim>   &table    = tables[shape.is_simplex];
        const FaceBasis<dim>   &basis =
          FaceBasis<dim>::get(this->face_space, shape.is_simplex);
        const std::size_t n = result.n;

        NodeMatrix<dim> mass, traces, solved;
        std::fill_n(mass.begin(), n * n, 0.);
        table.integrate(
          geometry,
          mobility,
          cell,
          [](const Tensor<2, dim> &J, const Tensor<2, dim> &K) {
            return transpose(J) * invert(K) * J / std::abs(determinant(J));
          },
          mass.data());

        // traces(i, k): the outflow of function i at node k. Only here does the
        // orientation of a face matter.
        std::fill_n(traces.begin(), n * n, 0.);
        for (unsigned int f = 0, k = 0; f < shape.n_faces; ++f)
          {
            const auto vertices = mesh.face_vertices_in_cell(cell, f);
            for (const Point<dim - 1> &node : basis.nodes)
              {
                const auto weights = vertex_weights(shape.is_simplex, node);
                for (unsigned int j = 0; j < shape.n_face_vertices; ++j)
                  for (std::size_t i = 0; i < n; ++i)
                    traces[i * n + k] += weights[j] / basis.size() *
                                         table.outflows(f, vertices[j], i);
                ++k;
              }
          }

        std::copy_n(traces.begin(), n * n, solved.begin());
        dense_solve(mass.data(), solved.data(), n, n, Pivoting::none);
        for (std::size_t i = 0; i < n; ++i)
          for (std::size_t k = 0; k < n; ++k)
            for (std::size_t l = 0; l < n; ++l)
              result.S(k, l) += traces[i * n + k] * solved[i * n + l];
        eliminate_potential(result);
      }

    private:
      const std::array<Tabulated<dim>, 2> tables;
    };

    /**
     * Mixed finite volumes: S is the stiffness matrix of a nonconforming
     * element, and beta the means of its shape functions over the reference
     * cell.
     */
    template <int dim>
    class NonconformingKernel : public CellKernel<dim>
    {
    public:
      explicit NonconformingKernel(const RotatedQ1 rotated_q1)
        : simplex(FE_CrouzeixRaviart<dim>(), 2)
        , hypercube_rule(gauss_rule<dim>(false, 2))
      {
        if (rotated_q1 == RotatedQ1::nonparametric)
          return;
        if constexpr (dim == 2)
          parametric.emplace(FE_RannacherTurek<dim>(), 2);
        else
          refuse("deal.II has the parametric rotated Q1 element in 2D only. "
                 "Use the nonparametric one.");
      }

      void
      condense(const FlatMesh<dim>         &mesh,
               const Mobility<dim>         &mobility,
               const unsigned int           cell,
               const CondensedCell<double> &result) const override
      {
        const CellGeometry<dim> geometry = mesh.geometry(cell);
        if (!geometry.shape->is_simplex && !parametric)
          return condense_nonparametric(geometry, mobility, cell, result);

        (geometry.shape->is_simplex ? simplex : *parametric)
          .integrate(
            geometry,
            mobility,
            cell,
            [](const Tensor<2, dim> &J, const Tensor<2, dim> &K) {
              const Tensor<2, dim> inverse = invert(J);
              return inverse * K * transpose(inverse) *
                     std::abs(determinant(J));
            },
            result.data);
        for (std::size_t i = 0; i < result.n; ++i)
          result.beta(i) = 1. / result.n;
      }

    private:
      void
      condense_nonparametric(const CellGeometry<dim>     &geometry,
                             const Mobility<dim>         &mobility,
                             const unsigned int           cell,
                             const CondensedCell<double> &result) const
      {
        const RotatedQ1Basis<dim> basis(geometry);
        for (unsigned int q = 0; q < hypercube_rule.size(); ++q)
          {
            const Point<dim> x = geometry.point(hypercube_rule.point(q));
            const double     dx =
              hypercube_rule.weight(q) *
              std::abs(determinant(geometry.jacobian(hypercube_rule.point(q))));
            const auto K         = mobility.at_point(cell, x);
            const auto values    = basis.values(x);
            const auto gradients = basis.gradients(x);
            for (std::size_t i = 0; i < result.n; ++i)
              {
                result.beta(i) += hypercube_rule.weight(q) * values[i];
                const Tensor<1, dim> flux = dx * (K * gradients[i]);
                for (std::size_t j = 0; j < result.n; ++j)
                  result.S(i, j) += flux * gradients[j];
              }
          }
      }

      const Tabulated<dim>          simplex;
      const Quadrature<dim>         hypercube_rule;
      std::optional<Tabulated<dim>> parametric;
    };
  } // namespace

  template <int dim>
  std::unique_ptr<CellKernel<dim>>
  make_cell_kernel(const Method method, const RotatedQ1 rotated_q1)
  {
    // Building a stock element takes longer than a small solve.
    if (method == Method::hybrid_rt)
      {
        static const MixedKernel<dim> kernel(FE_RaviartThomas<dim>(0),
                                             FE_SimplexRaviartThomas<dim>(),
                                             FaceSpace::constant);
        return std::make_unique<MixedKernel<dim>>(kernel);
      }
    if (method == Method::hybrid_bdm)
      {
        static const MixedKernel<dim> kernel(
          FE_BDM<dim>(1),
          FE_BDMVertex<dim>(ReferenceCells::get_simplex<dim>()),
          FaceSpace::linear);
        return std::make_unique<MixedKernel<dim>>(kernel);
      }
    if (method == Method::mixed_fv)
      return std::make_unique<NonconformingKernel<dim>>(rotated_q1);
    return std::make_unique<MimeticKernel<dim>>();
  }

  template std::unique_ptr<CellKernel<2>>
  make_cell_kernel<2>(const Method, const RotatedQ1);
  template std::unique_ptr<CellKernel<3>>
  make_cell_kernel<3>(const Method, const RotatedQ1);
} // namespace dealflux::internal
