#include "methods/cell_kernels.h"

#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/fe_crouzeix_raviart.h>
#include <dealflux/fe/fe_rotated_q1.h>
#include <dealflux/fe/fe_simplex_raviart_thomas.h>
#include <dealflux/fe/vertex_fe_values.h>

#include <deal.II/fe/fe_bdm.h>
#include <deal.II/fe/fe_rannacher_turek.h>
#include <deal.II/fe/fe_raviart_thomas.h>

#include <mutex>

#include "base/cell_map.h"
#include "base/dense.h"
#include "fe/corner_kernel.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    constexpr std::size_t max_nodes = std::size_t(max_faces<dim>) * dim;

    template <int dim>
    using NodeMatrix = std::array<Simd, max_nodes<dim> * max_nodes<dim>>;

    /** Let @p fill work on all lanes of a zero cell, and hand them out. */
    template <int dim, typename Fill>
    void
    condense_lanes(const CellBatch &batch, const Fill &fill)
    {
      with_best_instructions([&] {
        using Cell = CondensedCell<Simd>;
        std::array<Simd, Cell::storage(max_nodes<dim>)> data;
        const Cell        cell{data.data(), batch.results[0].n};
        const std::size_t size = Cell::storage(cell.n);
        std::fill_n(data.begin(), size, Simd{});
        fill(cell);
        for (unsigned int lane = 0; lane < batch.size; ++lane)
          for (std::size_t i = 0; i < size; ++i)
            batch.results[lane].data[i] = data[i][lane];
      });
    }

    /** Shape functions of an element on the reference cell, at the points of a
     * rule. */
    template <int dim>
    struct Tabulated
    {
      /** Of the values of a vector-valued element, or the gradients of a scalar
       * one. */
      Tabulated(const FiniteElement<dim> &fe, const Quadrature<dim> &points)
        : rule(points)
        , has_gradients(fe.n_components() == 1)
        , vectors(rule.size(), fe.n_dofs_per_cell())
        , outflows(max_faces<dim>, max_vertices<dim>, fe.n_dofs_per_cell())
        , total_outflows(fe.n_dofs_per_cell(), fe.reference_cell().n_faces())
      {
        const CellShape<dim> &shape = CellShape<dim>::of(fe.reference_cell());
        const auto at = [&](const unsigned int i, const Point<dim> &p) {
          if (has_gradients)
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
            for (unsigned int f = 0; f < shape.n_faces; ++f)
              for (unsigned int j = 0; j < shape.n_face_vertices; ++j)
                total_outflows(i, f) +=
                  outflows(f, shape.face_vertices[f][j], i) /
                  shape.n_face_vertices;
          }
      }

      /** J^-1 K J^-T |J| for gradients, and J^T K^-1 J / |J| for fluxes. */
      SimdMatrix<dim>
      metric(const BatchValues<dim> &values, const unsigned int q) const
      {
        const SimdMatrix<dim> tangents = values.tangents(rule.point(q)),
                              K        = values.mobility_at(rule, q);
        Simd                  volume{}, size{};
        const SimdMatrix<dim> normals = cofactors<dim>(tangents, volume);
        const Simd weight = rule.weight(q) / (volume < 0 ? -volume : volume);
        if (has_gradients)
          return corner_block<dim>(normals, K, normals, weight);
        const SimdMatrix<dim> adjugate = cofactors<dim>(K, size);
        return corner_block<dim>(tangents, adjugate, tangents, weight / size);
      }

      /** Add the upper half of the stiffness or the mass matrix. */
      void
      integrate(const BatchValues<dim> &values, Simd *const matrix) const
      {
        const std::size_t n = vectors.size(1);
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            const SimdMatrix<dim>       G  = metric(values, q);
            const Tensor<1, dim> *const at = &vectors(q, 0);
            for (std::size_t i = 0; i < n; ++i)
              {
                std::array<Simd, dim> image{};
                for (unsigned int d = 0; d < dim; ++d)
                  for (unsigned int e = 0; e < dim; ++e)
                    image[d] += G[d][e] * at[i][e];
                for (std::size_t j = i; j < n; ++j)
                  for (unsigned int d = 0; d < dim; ++d)
                    matrix[i * n + j] += image[d] * at[j][d];
              }
          }
      }

      Quadrature<dim>          rule;
      bool                     has_gradients;
      Table<2, Tensor<1, dim>> vectors;
      /** (face, cell vertex, function): the outward flux density. */
      Table<3, double> outflows;
      /** (function, face) */
      Table<2, double> total_outflows;
    };

    /** A mixed element, hybridised. */
    template <int dim>
    class MixedKernel : public CellKernel<dim>
    {
    public:
      MixedKernel(const Tabulated<dim>  &on_hypercube,
                  const Tabulated<dim>  &on_simplex,
                  const unsigned int     face_degree,
                  const MobilitySampling where)
        : tables{{on_hypercube, on_simplex}}
      {
        this->face_degree = face_degree;
        this->sampling    = where;
        for (const bool is_simplex : {false, true})
          from_vertices[is_simplex] = FaceBasis<dim>::get(is_simplex, 1)
                                        .to_part(this->face_basis(is_simplex));
      }

      void
      condense(const FlatMesh<dim> &mesh,
               const Mobility<dim> &mobility,
               const Skeleton<dim> &,
               const CellBatch &batch) const override
      {
        condense_lanes<dim>(batch, [&](const CondensedCell<Simd> &result) {
          NodeMatrix<dim> mass, traces;
          std::fill_n(mass.begin(), result.n * result.n, Simd{});
          std::fill_n(traces.begin(), result.n * result.n, Simd{});
          tables[mesh.shape(batch.cells[0]).is_simplex].integrate(
            {mesh, mobility, batch}, mass.data());
          const Table<2, double> &totals =
            tables[mesh.shape(batch.cells[0]).is_simplex].total_outflows;
          if (this->face_degree > 0)
            add_traces(mesh, batch, traces.data());
          else
            for (std::size_t i = 0; i < result.n * result.n; ++i)
              traces[i] += (&totals(0, 0))[i];
          eliminate_interior(mass.data(), traces.data(), result);
        });
      }

    private:
      /** Entry (i, k) is the outflow of function i at node k. Only here does
       * the orientation of a face matter. */
      void
      add_traces(const FlatMesh<dim> &mesh,
                 const CellBatch     &batch,
                 Simd *const          traces) const
      {
        const CellShape<dim>     &shape   = mesh.shape(batch.cells[0]);
        const FullMatrix<double> &weights = from_vertices[shape.is_simplex];
        const std::size_t         n       = batch.results[0].n;
        for (unsigned int f = 0, k = 0; f < shape.n_faces; ++f)
          {
            std::array<typename CellShape<dim>::FaceVertices, simd_width>
              order{};
            for (unsigned int lane = 0; lane < simd_width; ++lane)
              order[lane] = mesh.face_vertices_in_cell(batch.cell(lane), f);

            for (unsigned int node = 0; node < weights.m(); ++node)
              {
                std::array<Simd, max_vertices<dim>> shares{};
                for (unsigned int j = 0; j < shape.n_face_vertices; ++j)
                  for (unsigned int lane = 0; lane < simd_width; ++lane)
                    shares[order[lane][j]][lane] =
                      weights(node, j) / shape.n_face_vertices;
                for (unsigned int j = 0; j < shape.n_face_vertices; ++j)
                  {
                    const unsigned int v = shape.face_vertices[f][j];
                    for (std::size_t i = 0; i < n; ++i)
                      traces[i * n + k] +=
                        shares[v] * tables[shape.is_simplex].outflows(f, v, i);
                  }
                ++k;
              }
          }
      }

      const std::array<Tabulated<dim>, 2> tables;
      /** From the outflows at the vertices of a face to those of its unknowns.
       */
      std::array<FullMatrix<double>, 2> from_vertices;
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
        : simplex(FE_CrouzeixRaviart<dim>(), gauss_rule<dim>(true, 2))
        , hypercube_rule(gauss_rule<dim>(false, 2))
      {
        if (rotated_q1 == RotatedQ1::nonparametric)
          return;
        if constexpr (dim == 2)
          parametric.emplace(FE_RannacherTurek<dim>(), hypercube_rule);
        else
          refuse("deal.II has the parametric rotated Q1 element in 2D only. "
                 "Use the nonparametric one.");
      }

      void
      condense(const FlatMesh<dim> &mesh,
               const Mobility<dim> &mobility,
               const Skeleton<dim> &,
               const CellBatch &batch) const override
      {
        const bool is_simplex = mesh.shape(batch.cells[0]).is_simplex;
        if (is_simplex || parametric)
          condense_lanes<dim>(batch, [&](const CondensedCell<Simd> &result) {
            (is_simplex ? simplex : *parametric)
              .integrate({mesh, mobility, batch}, result.data);
            for (std::size_t i = 0; i < result.n; ++i)
              result.beta(i) += 1. / result.n;
          });
        else
          for (unsigned int lane = 0; lane < batch.size; ++lane)
            condense_nonparametric(mesh.geometry(batch.cells[lane]),
                                   mobility,
                                   batch.cells[lane],
                                   batch.results[lane]);
      }

    private:
      /** Cell by cell, since finding the basis takes pivoting. */
      void
      condense_nonparametric(const CellGeometry<dim>     &geometry,
                             const Mobility<dim>         &mobility,
                             const unsigned int           cell,
                             const CondensedCell<double> &result) const
      {
        const RotatedQ1Basis<dim> basis(geometry);
        const CellMap<dim>        map(geometry);
        for (unsigned int q = 0; q < hypercube_rule.size(); ++q)
          {
            const Point<dim> x = map.point(hypercube_rule.point(q));
            const double     dx =
              hypercube_rule.weight(q) *
              std::abs(determinant(map.jacobian(hypercube_rule.point(q))));
            const auto K         = mobility.at_point(cell, x);
            const auto values    = basis.values(x);
            const auto gradients = basis.gradients(x);
            for (std::size_t i = 0; i < result.n; ++i)
              {
                result.beta(i) += hypercube_rule.weight(q) * values[i];
                const Tensor<1, dim> flux = dx * (K * gradients[i]);
                for (std::size_t j = i; j < result.n; ++j)
                  result.S(i, j) += flux * gradients[j];
              }
          }
      }

      const Tabulated<dim>          simplex;
      const Quadrature<dim>         hypercube_rule;
      std::optional<Tabulated<dim>> parametric;
    };

    template <int dim>
    MixedKernel<dim>
    make_mixed_kernel(const Method method)
    {
      const auto simplex = ReferenceCells::get_simplex<dim>();
      if (method == Method::hybrid_bdm)
        return {{FE_BDM<dim>(1), gauss_rule<dim>(false, 3)},
                {FE_BDMVertex<dim>(simplex), gauss_rule<dim>(true, 2)},
                1,
                MobilitySampling::pointwise};
      const bool is_mimetic = method == Method::mimetic;
      return {{FE_RaviartThomas<dim>(0),
               is_mimetic ? QVertex<dim>() : gauss_rule<dim>(false, 2)},
              {FE_SimplexRaviartThomas<dim>(),
               is_mimetic ? QVertex<dim>(simplex) : gauss_rule<dim>(true, 2)},
              0,
              is_mimetic ? MobilitySampling::corners :
                           MobilitySampling::pointwise};
    }
  } // namespace

  template <int dim>
  std::unique_ptr<CellKernel<dim>>
  make_cell_kernel(const Method method, const RotatedQ1 rotated_q1)
  {
    if (method == Method::mixed_fv)
      return std::make_unique<NonconformingKernel<dim>>(rotated_q1);

    // Kept, since building a stock element takes longer than a small solve.
    static std::map<Method, MixedKernel<dim>> kernels;
    static std::mutex                         mutex;
    const std::lock_guard<std::mutex>         lock(mutex);
    if (kernels.count(method) == 0)
      kernels.emplace(method, make_mixed_kernel<dim>(method));
    return std::make_unique<MixedKernel<dim>>(kernels.at(method));
  }

  template std::unique_ptr<CellKernel<2>>
  make_cell_kernel<2>(const Method, const RotatedQ1);
  template std::unique_ptr<CellKernel<3>>
  make_cell_kernel<3>(const Method, const RotatedQ1);
} // namespace dealflux::internal
