#include <dealflux/grid/point_location.h>
#include <dealflux/problem/well_connections.h>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /**
     * The scalar product of coordinates in which K is the identity, between the
     * parts of two vectors that are normal to a well. In 2D the axis is zero.
     */
    template <int dim>
    struct AcrossWell
    {
      double
      operator()(const Tensor<1, dim> &a, const Tensor<1, dim> &b) const
      {
        const Tensor<1, dim> image = metric * axis;
        return a * metric * b -
               (dim == 2 ? 0 : (a * image) * (b * image) / (axis * image));
      }

      SymmetricTensor<2, dim> metric;
      Tensor<1, dim>          axis;
    };

    /** The well's section is an ellipse there: the mean of its half axes. */
    template <int dim>
    double
    transformed_radius(const AcrossWell<dim> &product, const double radius)
    {
      Tensor<1, dim> a, b;
      a[0] = b[1] = 1;
      if constexpr (dim == 3)
        {
          const Tensor<1, dim> t = product.axis / product.axis.norm();
          a = cross_product_3d(t, std::abs(t[0]) < 0.5 ? a : b);
          a /= a.norm();
          b = cross_product_3d(t, a);
        }
      const double aa = product(a, a), ab = product(a, b), bb = product(b, b);
      return radius * std::sqrt(aa + bb + 2 * std::sqrt(aa * bb - ab * ab)) / 2;
    }

    /** Tetrahedra fit no lattice: the geometric mean distance from the well. */
    template <int dim>
    double
    mean_distance(const CellGeometry<dim> &cell,
                  const AcrossWell<dim>   &product,
                  const Point<dim>        &on_axis)
    {
      static const Quadrature<dim> rule = gauss_rule<dim>(true, 5);
      // Keeps a quadrature point on the axis from dominating the logarithm.
      const double core =
        1e-3 * std::pow(cell.volume() * std::sqrt(determinant(product.metric)),
                        2. / dim);
      double sum = 0;
      for (unsigned int q = 0; q < rule.size(); ++q)
        {
          const Tensor<1, dim> r = cell.point(rule.point(q)) - on_axis;
          sum += rule.weight(q) * std::log(product(r, r) + core) / 2;
        }
      return std::exp(sum / cell.shape->volume);
    }

    template <int dim>
    double
    lattice_radius(const CellGeometry<dim> &cell,
                   const AcrossWell<dim>   &product,
                   const EquivalentRadius  &equivalent_radius)
    {
      // In 3D, the edge along which the well crosses most cells comes last.
      const Tensor<2, dim> J     = cell.jacobian(cell.shape->center);
      Tensor<2, dim>       edges = transpose(J);
      if (dim == 3)
        {
          const Tensor<1, dim> crossings = invert(J) * product.axis;
          unsigned int         along     = dim - 1;
          for (unsigned int d = 0; d < dim; ++d)
            if (std::abs(crossings[d]) > std::abs(crossings[along]))
              along = d;
          std::swap(edges[along], edges[dim - 1]);
        }

      const double unit = product(edges[0], edges[0]);
      const double x    = product(edges[0], edges[1]) / unit;
      const double y    = std::sqrt(product(edges[1], edges[1]) / unit - x * x);
      const double thickness =
        dim == 2 ?
          1 :
          std::sqrt(edges[dim - 1] * product.metric * edges[dim - 1] / unit);
      return std::sqrt(unit) *
             equivalent_radius(
               {Tensor<1, 2>({x, y}), thickness, cell.shape->is_simplex});
    }
  } // namespace

  template <int dim>
  std::vector<Connection>
  connect_wells(const FlatMesh<dim>          &mesh,
                const Mobility<dim>          &mobility,
                const std::vector<Well<dim>> &wells,
                const EquivalentRadius       &equivalent_radius)
  {
    std::vector<Connection> connections;
    for (unsigned int w = 0; w < wells.size(); ++w)
      {
        const Well<dim>     &well = wells[w];
        const Tensor<1, dim> axis =
          dim == 2 ? Tensor<1, dim>() : well.end - well.start;
        if (!(well.radius > 0) ||
            !std::isfinite(well.radius + well.skin + well.target +
                           well.start.norm() + axis.norm()))
          refuse("The well \"",
                 well.name,
                 "\" needs a positive radius, and finite numbers throughout.");
        if (dim == 3 && axis.norm() == 0)
          refuse("The well \"",
                 well.name,
                 "\" has no length: its start and end are the same.");

        const std::size_t n_before = connections.size();
        const auto crossed = cells_along(mesh, well.start, well.start + axis);
        collectively(mesh.communicator, [&] {
          for (const auto &[c, fraction] : crossed)
            if (mobility.is_active(c))
              {
                const auto              K = mobility.typical(c);
                const AcrossWell<dim>   product{invert(K), axis};
                const CellGeometry<dim> cell = mesh.geometry(c);
                const double            r_0 =
                  dim == 3 && cell.shape->is_simplex ?
                               mean_distance(cell, product, well.start) :
                               lattice_radius(cell, product, equivalent_radius);
                const double resistance =
                  std::log(r_0 / transformed_radius(product, well.radius)) +
                  well.skin;
                if (!(resistance > 0))
                  refuse("The ",
                         mesh.describe(c),
                         " is too small for the radius and skin of the well \"",
                         well.name,
                         "\": ln(r0 / rw) + skin = ",
                         resistance,
                         '.');
                const double length =
                  dim == 2 ? 1 :
                             fraction * std::sqrt(axis * product.metric * axis);
                connections.push_back(
                  {c,
                   w,
                   2 * numbers::PI * std::sqrt(determinant(K)) * length /
                     resistance});
              }
        });
        if (!Utilities::MPI::logical_or(connections.size() > n_before,
                                        mesh.communicator))
          refuse("The well \"",
                 well.name,
                 "\" at (",
                 well.start,
                 ") meets no active cell.");
      }

    std::stable_sort(
      connections.begin(),
      connections.end(),
      [](const Connection &a, const Connection &b) { return a.cell < b.cell; });
    return connections;
  }

  template std::vector<Connection>
  connect_wells(const FlatMesh<2> &,
                const Mobility<2> &,
                const std::vector<Well<2>> &,
                const EquivalentRadius &);
  template std::vector<Connection>
  connect_wells(const FlatMesh<3> &,
                const Mobility<3> &,
                const std::vector<Well<3>> &,
                const EquivalentRadius &);
} // namespace dealflux::internal
