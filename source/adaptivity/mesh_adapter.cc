#include <dealflux/adaptivity/mesh_adapter.h>
#include <dealflux/base/cell_data_transfer.h>

#include <deal.II/distributed/fully_distributed_tria.h>
#include <deal.II/distributed/p4est_wrappers.h>
#include <deal.II/distributed/tria.h>

#include <list>

#include "adaptivity/cargo.h"
#include "adaptivity/periodic_refinement.h"
#include "problem/integration.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    using Shipments = std::list<internal::Shipment<dim>>;

    template <int dim>
    bool
    uses_p4est(const Triangulation<dim> &triangulation)
    {
      return dynamic_cast<const parallel::distributed::Triangulation<dim> *>(
               &triangulation) != nullptr;
    }

    template <int dim>
    void
    clear_all_flags(Triangulation<dim> &triangulation)
    {
      for (const auto &cell : triangulation.active_cell_iterators())
        {
          cell->clear_refine_flag();
          cell->clear_coarsen_flag();
        }
    }

    /** Collective. */
    template <int dim>
    internal::Bisection<dim>
    plan_bisection(Triangulation<dim>                  &triangulation,
                   const std::vector<PeriodicBoundary> &periodic)
    {
      typename internal::Bisection<dim>::PeriodicIds ids;
      for (const PeriodicBoundary &pair : periodic)
        ids.push_back({{pair.first, pair.second}});
      internal::share_refinement_flags(triangulation);
      return {triangulation, ids};
    }

    /** Collective. Returns the regions of Shipment::restore_masses(). */
    template <int dim>
    std::vector<unsigned int>
    move_by_bisection(internal::Bisection<dim> &bisection,
                      const Triangulation<dim> &triangulation,
                      Shipments<dim>           &shipments)
    {
      const std::vector<internal::Overlap<dim>> overlaps = bisection.execute();
      for (internal::Shipment<dim> &shipment : shipments)
        {
          std::vector<double> old(shipment.stride * bisection.n_new_cells());
          old.swap(shipment.records);
          internal::sum_in_place(old, internal::communicator_of(triangulation));
          for (const auto &[from, to, is_merged, placement] : overlaps)
            if (CellAccessor<dim>(&triangulation, 0, to).is_locally_owned())
              shipment.add(true,
                           placement,
                           is_merged,
                           &old[from * shipment.stride],
                           &shipment.records[to * shipment.stride]);
        }

      std::vector<unsigned int> regions(bisection.n_new_cells());
      for (std::size_t i = 0; i < overlaps.size(); ++i)
        regions[overlaps[i].new_cell] =
          i > 0 && overlaps[i - 1].old_cell == overlaps[i].old_cell ?
            regions[overlaps[i - 1].new_cell] :
            overlaps[i].new_cell;
      return regions;
    }

    template <int dim>
    internal::Placement<dim>
    placement_of_child(const CellAccessor<dim> &parent,
                       const unsigned int       child)
    {
      const auto &shape = internal::CellShape<dim>::of(parent.reference_cell());
      internal::Placement<dim> placement;
      for (unsigned int v = 0; !shape.is_simplex && v < shape.n_vertices; ++v)
        placement[v] = (shape.vertices[child] + shape.vertices[v]) / 2;
      // The order of a triangle's children and their vertices is deal.II's own
      // affair.
      for (unsigned int f = 0; shape.is_simplex && f < shape.n_faces; ++f)
        for (unsigned int v = 0; v < shape.n_vertices; ++v)
          if (const unsigned int vertex = parent.child(child)->vertex_index(v);
              vertex == parent.vertex_index(f))
            placement[v] = shape.vertices[f];
          else if (vertex == parent.face(f)->child(0)->vertex_index(1))
            placement[v] = (shape.vertices[shape.face_vertices[f][0]] +
                            shape.vertices[shape.face_vertices[f][1]]) /
                           2;
      return placement;
    }

    /** Collective. Refines and coarsens by deal.II, and returns the regions of
     * Shipment::restore_masses(). */
    template <int dim>
    std::vector<unsigned int>
    move_through_levels(Triangulation<dim> &triangulation,
                        Shipments<dim>     &shipments)
    {
      using Transfer = internal::CellDataTransfer<dim>;
      std::list<Transfer> transfers;
      for (internal::Shipment<dim> &shipment : shipments)
        {
          const auto rule = [&shipment](const bool is_merged) {
            return [&shipment, is_merged](const auto        &parent,
                                          const unsigned int child,
                                          const double      *in,
                                          double            *out) {
              shipment.add(parent->reference_cell().is_simplex(),
                           placement_of_child<dim>(*parent, child),
                           is_merged,
                           in,
                           out);
            };
          };
          transfers.emplace_back(triangulation,
                                 std::move(shipment.records),
                                 shipment.stride,
                                 rule(false),
                                 rule(true));
        }
      std::optional<Transfer> splits;
      if (!shipments.empty())
        splits.emplace(
          triangulation,
          std::vector<double>(triangulation.n_active_cells()),
          1,
          [](const auto &parent,
             const unsigned int,
             const double *,
             double *out) {
            *out = 1. + parent->child(0)->active_cell_index();
          },
          [](const auto &...) {});
      triangulation.execute_coarsening_and_refinement();

      auto transfer = transfers.begin();
      for (internal::Shipment<dim> &shipment : shipments)
        shipment.records = (transfer++)->finish();
      std::vector<unsigned int> regions;
      for (const double first_sibling :
           splits ? splits->finish() : std::vector<double>())
        regions.push_back(first_sibling > 0 ? unsigned(first_sibling) - 1 :
                                              regions.size());
      return regions;
    }

    /** Collective. Whether a flag is left once the levels are balanced. */
    template <int dim>
    bool
    balance_flags(Triangulation<dim> &triangulation)
    {
      // deal.II would keep a cell because of a neighbor whose flag it does not
      // know. So it is told the best, and p4est restores the balance.
      for (const auto &cell : triangulation.active_cell_iterators())
        if (uses_p4est(triangulation) && !cell->is_locally_owned() &&
            cell->level() > 0 && !cell->refine_flag_set())
          cell->set_coarsen_flag();
      internal::settle_refinement_flags(triangulation);
      bool has_flag = false;
      for (const auto &cell : triangulation.active_cell_iterators())
        has_flag |= cell->is_locally_owned() &&
                    (cell->refine_flag_set() || cell->coarsen_flag_set());
      return Utilities::MPI::logical_or(
        has_flag, internal::communicator_of(triangulation));
    }
  } // namespace

  template <int dim>
  MeshAdapter<dim>::MeshAdapter(Triangulation<dim>      &triangulation,
                                const TriangleRefinement triangles)
    : triangulation(triangulation)
    , triangles(triangles)
  {}

  template <int dim>
  void
  MeshAdapter<dim>::internal_carry(
    const std::shared_ptr<internal::Cargo<dim>> &cargo)
  {
    cargos.erase(std::remove_if(cargos.begin(),
                                cargos.end(),
                                [](const auto &old) { return old.expired(); }),
                 cargos.end());
    cargos.push_back(cargo);
  }

  template <int dim>
  void
  MeshAdapter<dim>::attach(std::vector<double> &values)
  {
    const auto cargo =
      arrays.emplace_back(std::make_shared<internal::Cargo<dim>>());
    cargo->values     = &values;
    cargo->keeps_mass = false;
    cargo->weigh      = [this] {
      std::vector<double> volumes;
      for (const auto &cell : triangulation.active_cell_iterators())
        volumes.push_back(cell->measure());
      return volumes;
    };
    internal_carry(cargo);
  }

  template <int dim>
  void
  MeshAdapter<dim>::attach(std::vector<double>    &values,
                           const ScalarField<dim> &weight)
  {
    attach(values);
    arrays.back()->keeps_mass = true;
    arrays.back()->weigh      = [this, weight] {
      const internal::FlatMesh<dim> mesh(triangulation, mapping.get(), degree);
      const internal::Integrator<dim> integrator(mesh, SourceRule::gauss);
      std::vector<double>             integrals(triangulation.n_active_cells());
      internal::collectively(mesh.communicator, [&] {
        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          integrals[mesh.iterator(c)->active_cell_index()] =
            integrator.over_cell(weight, c, "weight", 0);
      });
      return integrals;
    };
  }

  template <int dim>
  bool
  MeshAdapter<dim>::bisects() const
  {
    return !triangulation.all_reference_cells_are_hyper_cube() &&
           !triangulation.is_mixed_mesh() &&
           (dim == 3 || triangles == TriangleRefinement::bisection);
  }

  template <int dim>
  void
  MeshAdapter<dim>::internal_require_adaptable_mesh() const
  {
    using internal::refuse;
    if (triangulation.n_global_active_cells() == 0)
      refuse("The triangulation has no cells.");
    if (dynamic_cast<const internal::Polyhedra *>(&triangulation) != nullptr)
      refuse("A mesh with faults, pinch-outs, prisms or pyramids cannot be "
             "refined adaptively.");
    if (dynamic_cast<const parallel::fullydistributed::Triangulation<dim> *>(
          &triangulation))
      refuse("A fully distributed triangulation cannot be refined.");
    for (const auto &kind : triangulation.get_reference_cells())
      internal::CellShape<dim>::of(kind);
    if (triangulation.is_mixed_mesh() &&
        (dim == 3 || !internal::mixed_meshes_can_be_refined))
      refuse("Adaptive refinement of a mesh with both triangles and "
             "quadrilaterals needs deal.II 9.6, and in 3D all cells must be of "
             "one kind.");
    if (bisects() && uses_p4est(triangulation))
      refuse("Bisection needs a serial or a shared triangulation.");
    if (bisects() && !triangulation.get_periodic_face_map().empty())
      refuse("Bisection would lose what add_periodicity() has set. List the "
             "boundaries in MeshAdapter::periodic instead.");
  }

  template <int dim>
  double
  MeshAdapter<dim>::internal_diameter() const
  {
    if (diameter > 0)
      return diameter;
    BoundingBox<dim> box = triangulation.begin()->bounding_box();
    for (const auto &cell : triangulation.cell_iterators_on_level(0))
      box.merge_with(cell->bounding_box());
    const auto &[low, high] = box.get_boundary_points();
    return diameter         = low.distance(high);
  }

  template <int dim>
  bool
  MeshAdapter<dim>::can_refine(
    const typename Triangulation<dim>::active_cell_iterator &cell) const
  {
    if (cell->level() >=
        (uses_p4est(triangulation) ?
           int(dealii::internal::p4est::functions<dim>::max_level) - 1 :
           internal::deepest_serial_level<dim>))
      return false;
    const auto geometry = internal::CellGeometry<dim>::of(cell);
    for (unsigned int a = 0; a < geometry.shape->n_vertices; ++a)
      for (unsigned int b = 0; b < a; ++b)
        if (geometry.vertices[a].distance(geometry.vertices[b]) <
            std::max(std::ldexp(geometry.vertices[a].norm(), -40),
                     1e-30 * internal_diameter()))
          return false;
    return true;
  }

  template <int dim>
  std::array<double, 2>
  MeshAdapter<dim>::clear_impossible_flags()
  {
    internal_require_adaptable_mesh();
    const MPI_Comm communicator = internal::communicator_of(triangulation);
    const bool     has_levels   = !bisects(),
               only_hypercubes =
                 triangulation.all_reference_cells_are_hyper_cube();
    std::vector<double> counts(2);
    internal::collectively(communicator, [&] {
      for (const auto &cell : triangulation.active_cell_iterators())
        {
          if (cell->coarsen_flag_set() &&
              (!cell->is_locally_owned() ||
               (has_levels && (cell->level() == 0 || !only_hypercubes ||
                               internal::is_on_periodic_side(cell, periodic)))))
            cell->clear_coarsen_flag();
          if (cell->refine_flag_set() &&
              (!cell->is_locally_owned() || !can_refine(cell)))
            cell->clear_refine_flag();
          if (cell->refine_flag_set() &&
              cell->refine_flag_set() !=
                RefinementCase<dim>::isotropic_refinement)
            internal::refuse("The cell ",
                             internal::name_of(cell),
                             " is flagged for anisotropic refinement, which is "
                             "not supported.");
          counts[0] += cell->refine_flag_set() ? 1 : 0;
          counts[1] += cell->coarsen_flag_set() ? 1 : 0;
        }
    });
    internal::sum_in_place(counts, communicator);
    return {{counts[0], counts[1]}};
  }

  template <int dim>
  typename MeshAdapter<dim>::Forecast
  MeshAdapter<dim>::forecast()
  {
    const auto [n_refined, n_coarsened] = clear_impossible_flags();
    if (!bisects())
      return {n_refined + n_coarsened > 0,
              triangulation.n_global_active_cells() +
                types::global_cell_index(n_refined) *
                  (internal::max_vertices<dim> - 1)};
    const internal::Bisection<dim> bisection =
      plan_bisection(triangulation, periodic);
    return {bisection.changes_mesh(),
            types::global_cell_index(bisection.n_new_cells())};
  }

  template <int dim>
  bool
  MeshAdapter<dim>::execute()
  {
    clear_impossible_flags();
    const auto change_mesh = [&](const auto &move) {
      Shipments<dim> shipments;
      for (const auto &cargo : cargos)
        if (!cargo.expired())
          shipments.emplace_back(cargo.lock(), triangulation);
      const std::vector<unsigned int> regions = move(shipments);
      for (internal::Shipment<dim> &shipment : shipments)
        shipment.unload();
      for (internal::Shipment<dim> &shipment : shipments)
        shipment.restore_masses(regions);
    };

    if (bisects())
      {
        if (internal::Bisection<dim> bisection =
              plan_bisection(triangulation, periodic);
            bisection.changes_mesh())
          {
            change_mesh([&](auto &shipments) {
              return move_by_bisection(bisection, triangulation, shipments);
            });
            return true;
          }
      }
    else if (balance_flags(triangulation))
      {
        do
          change_mesh([&](auto &shipments) {
            return move_through_levels(triangulation, shipments);
          });
        while (internal::flag_unmatched_faces(triangulation, periodic) &&
               balance_flags(triangulation));
        return true;
      }
    clear_all_flags(triangulation);
    return false;
  }

  template class MeshAdapter<2>;
  template class MeshAdapter<3>;
} // namespace dealflux
