#include "adaptivity/cargo.h"

#include <dealflux/base/cell_geometry.h>
#include <dealflux/base/exceptions.h>

#include <deal.II/distributed/shared_tria.h>

#include "base/mpi.h"
#include "problem/cell_part.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** The part of a reference cell that a placement covers. */
    template <int dim>
    double
    share_of(const bool is_simplex, const Placement<dim> &placement)
    {
      Tensor<2, dim> edges;
      for (unsigned int d = 0; d < dim; ++d)
        edges[d] = placement[is_simplex ? d + 1 : 1U << d] - placement[0];
      return std::abs(determinant(edges));
    }
  } // namespace

  template <int dim>
  FullMatrix<double>
  projection_from_points(const FiniteElement<dim>      &fe,
                         const Quadrature<dim>         &rule,
                         const std::vector<Point<dim>> &places)
  {
    const FullMatrix<double> own     = shape_values(fe, rule.get_points());
    FullMatrix<double>       moments = shape_values(fe, places), weighted = own;
    for (unsigned int q = 0; q < rule.size(); ++q)
      for (unsigned int i = 0; i < own.n(); ++i)
        {
          weighted(q, i) *= rule.weight(q);
          moments(q, i) *= rule.weight(q);
        }
    FullMatrix<double> inverse(own.n()), result(own.n(), rule.size());
    weighted.Tmmult(inverse, own);
    inverse.gauss_jordan();
    inverse.mTmult(result, moments);
    return result;
  }

  template <int dim>
  Shipment<dim>::Shipment(std::shared_ptr<Cargo<dim>> given,
                          const Triangulation<dim>   &triangulation)
    : stride((given->room + 1) * given->n_functions + 1)
    , records(stride * triangulation.n_active_cells())
    , cargo(std::move(given))
    , triangulation(triangulation)
    , n_coefficients(cargo->room * cargo->n_functions)
  {
    collectively(communicator_of(triangulation), [&] {
      if (cargo->values->size() !=
          n_coefficients * triangulation.n_active_cells())
        refuse("An attached array has ",
               cargo->values->size() / n_coefficients,
               " values for ",
               triangulation.n_active_cells(),
               " active cells.");
    });
    const std::vector<double> weights = cargo->weigh();
    for (const auto &cell : triangulation.active_cell_iterators())
      if (const std::size_t c = cell->active_cell_index();
          cell->is_locally_owned())
        measure(*cell,
                weights,
                std::copy_n(&(*cargo->values)[c * n_coefficients],
                            n_coefficients,
                            &records[c * stride]));
  }

  template <int dim>
  const Vector<double> &
  Shipment<dim>::ones(const bool is_simplex)
  {
    Vector<double> &result = constants[is_simplex];
    if (result.size() > 0)
      return result;
    const FiniteElement<dim> *const fe = cargo->elements[is_simplex].get();
    result.reinit(fe == nullptr ? 1 : fe->n_dofs_per_cell());
    result = 1;
    if (fe != nullptr && !fe->has_support_points())
      {
        const Quadrature<dim> rule =
          gauss_rule<dim>(is_simplex, fe->degree + 1);
        Vector<double> at_points(rule.size());
        at_points = 1;
        projection_from_points(*fe, rule, rule.get_points())
          .vmult(result, at_points);
      }
    return result;
  }

  template <int dim>
  void
  Shipment<dim>::measure(const CellAccessor<dim>   &cell,
                         const std::vector<double> &weights,
                         double *const              masses)
  {
    const std::size_t     c      = cell.active_cell_index();
    const Vector<double> &one    = ones(cell.reference_cell().is_simplex());
    const double *const   weight = &weights[c * cargo->room];
    for (std::size_t k = 0; k < cargo->n_functions; ++k)
      masses[k] = std::inner_product(
        weight,
        weight + one.size(),
        &(*cargo->values)[c * n_coefficients + k * cargo->room],
        0.);
    masses[cargo->n_functions] =
      std::inner_product(one.begin(), one.end(), weight, 0.);
  }

  template <int dim>
  const FullMatrix<double> &
  Shipment<dim>::matrix(const bool            is_simplex,
                        const Placement<dim> &placement,
                        const bool            is_merged)
  {
    std::vector<double> key(&placement[0][0],
                            &placement[0][0] + dim * placement.size());
    key.push_back(2 * is_simplex + is_merged);
    FullMatrix<double> &result = matrices[key];
    if (!result.empty())
      return result;

    const FiniteElement<dim> &fe   = *cargo->elements[is_simplex];
    const Quadrature<dim>     rule = gauss_rule<dim>(is_simplex, fe.degree + 1);
    const CellGeometry<dim> small{&CellShape<dim>::get(is_simplex), placement};
    std::vector<Point<dim>> in_large;
    for (const Point<dim> &p : rule.get_points())
      in_large.push_back(small.point(p));
    result.reinit(fe.n_dofs_per_cell(), fe.n_dofs_per_cell());
    projection_from_points(fe, rule, is_merged ? in_large : rule.get_points())
      .mmult(result,
             shape_values(fe, is_merged ? rule.get_points() : in_large));
    return result;
  }

  template <int dim>
  void
  Shipment<dim>::add(const bool            is_simplex,
                     const Placement<dim> &placement,
                     const bool            is_merged,
                     const double *const   in,
                     double *const         out)
  {
    const double share = share_of<dim>(is_simplex, placement);
    if (share == 1)
      return void(std::copy_n(in, stride, out));

    for (std::size_t i = n_coefficients; i < stride; ++i)
      out[i] += (is_merged ? 1 : share) * in[i];
    const FullMatrix<double> *const transfer =
      cargo->elements[is_simplex] ? &matrix(is_simplex, placement, is_merged) :
                                    nullptr;
    const double factor = is_merged ? share : 1;
    for (std::size_t first = 0; first < n_coefficients; first += cargo->room)
      if (transfer == nullptr)
        out[first] += factor * in[first];
      else
        for (std::size_t i = 0; i < transfer->m(); ++i)
          out[first + i] +=
            factor *
            std::inner_product(
              in + first, in + first + transfer->n(), &(*transfer)(i, 0), 0.);
  }

  template <int dim>
  void
  Shipment<dim>::unload()
  {
    cargo->values->assign(n_coefficients * triangulation.n_active_cells(), 0.);
    for (std::size_t c = 0; c < triangulation.n_active_cells(); ++c)
      std::copy_n(&records[c * stride],
                  n_coefficients,
                  &(*cargo->values)[c * n_coefficients]);
  }

  template <int dim>
  void
  Shipment<dim>::restore_masses(const std::vector<unsigned int> &regions)
  {
    const MPI_Comm            communicator = communicator_of(triangulation);
    const std::vector<double> weights      = cargo->weigh();
    const std::size_t         n            = cargo->n_functions;

    // For each region: the masses and the weight, first the old and then the
    // new.
    std::vector<double> sums(2 * (n + 1) * regions.size()), masses(n + 1);
    for (const auto &cell : triangulation.active_cell_iterators())
      if (const std::size_t c = cell->active_cell_index();
          cell->is_locally_owned())
        {
          measure(*cell, weights, masses.data());
          double *const old = &sums[2 * (n + 1) * regions[c]];
          for (std::size_t k = 0; k <= n; ++k)
            {
              old[k] += records[c * stride + n_coefficients + k];
              old[n + 1 + k] += masses[k];
            }
        }
    // p4est keeps siblings on one rank.
    if (dynamic_cast<const parallel::shared::Triangulation<dim> *>(
          &triangulation) != nullptr)
      sum_in_place(sums, communicator);

    collectively(communicator, [&] {
      for (const auto &cell : triangulation.active_cell_iterators())
        for (std::size_t k = 0, c = cell->active_cell_index();
             k < n && cell->is_locally_owned();
             ++k)
          {
            const double *const        old = &sums[2 * (n + 1) * regions[c]],
                                *const now = old + n + 1;
            if (now[n] == 0 && old[k] != 0)
              refuse("The weight is zero on the new cells around (",
                     cell->center(),
                     "), so they cannot hold the mass of the old ones.");
            const double lack = now[n] == 0 ? 0 :
                                cargo->keeps_mass ?
                                              (old[k] - now[k]) / now[n] :
                                              old[k] / old[n] - now[k] / now[n];
            // A value that has only been copied stays exact.
            if (!(std::abs(lack * now[n]) > 1e-15 * std::abs(now[k])))
              continue;
            const Vector<double> &one =
              ones(cell->reference_cell().is_simplex());
            for (std::size_t i = 0; i < one.size(); ++i)
              (*cargo->values)[c * n_coefficients + k * cargo->room + i] +=
                lack * one[i];
          }
    });
  }

  template FullMatrix<double>
  projection_from_points(const FiniteElement<2> &,
                         const Quadrature<2> &,
                         const std::vector<Point<2>> &);
  template FullMatrix<double>
  projection_from_points(const FiniteElement<3> &,
                         const Quadrature<3> &,
                         const std::vector<Point<3>> &);
  template class Shipment<2>;
  template class Shipment<3>;
} // namespace dealflux::internal
