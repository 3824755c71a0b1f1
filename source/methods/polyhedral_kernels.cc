// The hybrid methods for cells with any number of faces. Each is a matrix M
// that gives the potential drops from the centre to the faces for their
// outflows.

#include "methods/cell_kernels.h"
#include "problem/two_point.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    using SmallArray = boost::container::small_vector<double, 144>;

    /** The resistance from the centre to a facet, were the two in line under K.
     */
    template <int dim>
    double
    facet_resistance(const Polyhedron<dim>                 &polyhedron,
                     const typename Polyhedron<dim>::Facet &facet,
                     const SymmetricTensor<2, dim>         &K)
    {
      // The centre of a cell that is not convex may lie in the plane of a face.
      double low = 0, high = 0;
      for (unsigned int v = 0; v < polyhedron.cell.shape->n_vertices; ++v)
        {
          const double height =
            (polyhedron.cell.vertices[v] - polyhedron.center) * facet.N;
          low  = std::min(low, height);
          high = std::max(high, height);
        }
      return std::max(std::abs(facet.R * facet.N), 0.05 * (high - low)) /
             (facet.N * K * facet.N);
    }

    /** Add the upper half of R K^-1 R^T / V + P^T D P, with P = I - N G^-1 R^T.
     */
    template <int dim>
    void
    add_mimetic_product(const Polyhedron<dim>         &polyhedron,
                        const SymmetricTensor<2, dim> &K,
                        const SmallArray              &D,
                        SmallArray                    &M)
    {
      const auto          &facets = polyhedron.facets;
      const std::size_t    n      = facets.size();
      const Tensor<2, dim> G = polyhedron.moments(), to_velocity = invert(G);
      const SymmetricTensor<2, dim> metric = invert(K) * (dim / trace(G));

      SmallArray P(n * n);
      for (std::size_t j = 0; j < n; ++j)
        {
          const Tensor<1, dim> velocity = to_velocity * facets[j].R;
          for (std::size_t f = 0; f < n; ++f)
            P[j * n + f] = (f == j ? 1 : 0) - facets[f].N * velocity;
        }
      for (std::size_t i = 0; i < n; ++i)
        {
          const Tensor<1, dim> gradient = metric * facets[i].R;
          for (std::size_t j = i; j < n; ++j)
            {
              double sum = gradient * facets[j].R;
              for (std::size_t f = 0; f < n; ++f)
                sum += P[i * n + f] * D[f] * P[j * n + f];
              M[i * n + j] += sum;
            }
        }
    }

    /** Contact::factor divides the resistance @p D to the face @p f. */
    void
    apply_multiplier(const double      factor,
                     const std::size_t f,
                     const SmallArray &D,
                     SmallArray       &M)
    {
      const std::size_t n = D.size();
      if (factor < 1)
        M[f * n + f] += D[f] * (1 / factor - 1);
      // Taking resistance away could leave the matrix indefinite.
      for (std::size_t j = 0; factor > 1 && j < n; ++j)
        M[std::min(f, j) * n + std::max(f, j)] /=
          j == f ? factor : std::sqrt(factor);
    }

    template <int dim>
    class PolyhedralKernel : public CellKernel<dim>
    {
    public:
      explicit PolyhedralKernel(const bool is_two_point)
        : is_two_point(is_two_point)
      {
        this->sampling        = MobilitySampling::center;
        this->takes_polyhedra = true;
      }

      void
      condense(const FlatMesh<dim> &mesh,
               const Mobility<dim> &mobility,
               const Skeleton<dim> &skeleton,
               const CellBatch     &batch) const override
      {
        for (unsigned int lane = 0; lane < batch.size; ++lane)
          {
            const std::size_t n = batch.results[lane].n;
            SmallArray        M = resistances(
                         mesh, mobility, skeleton, batch.cells[lane]),
                       traces(n * n);
            for (std::size_t i = 0; i < n; ++i)
              traces[i * n + i] = 1;
            eliminate_interior(M.data(), traces.data(), batch.results[lane]);
          }
      }

    private:
      SmallArray
      resistances(const FlatMesh<dim> &mesh,
                  const Mobility<dim> &mobility,
                  const Skeleton<dim> &skeleton,
                  const unsigned int   c) const
      {
        const Polyhedron<dim>          polyhedron(mesh, c);
        const SymmetricTensor<2, dim> &K = mobility.at_corner(c, 0);
        const std::size_t              n = polyhedron.facets.size();

        SmallArray M(n * n), D(n), factors(n, 1.);
        for (std::size_t f = 0; f < n; ++f)
          {
            const auto  &facet  = polyhedron.facets[f];
            const double factor = !skeleton.at(facet.face).empty() ?
                                    skeleton.at(facet.face).front().factor :
                                    1;
            if (facet.number == max_faces<dim>)
              D[f] = mobility.viscosity() / (2 * factor);
            else
              {
                D[f] = is_two_point ?
                         1 / half_transmissibility(polyhedron, facet, K) :
                         facet_resistance(polyhedron, facet, K);
                // A sealed face has no flux to resist.
                factors[f] = factor > 0 ? factor : 1;
              }
          }

        if (!is_two_point)
          add_mimetic_product(polyhedron, K, D, M);
        for (std::size_t f = 0; f < n; ++f)
          {
            if (is_two_point)
              M[f * n + f] = D[f];
            apply_multiplier(factors[f], f, D, M);
          }
        return M;
      }

      const bool is_two_point;
    };
  } // namespace

  template <int dim>
  std::unique_ptr<CellKernel<dim>>
  make_polyhedral_kernel(const Method method)
  {
    return std::make_unique<PolyhedralKernel<dim>>(method == Method::two_point);
  }

  template std::unique_ptr<CellKernel<2>>
  make_polyhedral_kernel(const Method);
  template std::unique_ptr<CellKernel<3>>
  make_polyhedral_kernel(const Method);
} // namespace dealflux::internal
