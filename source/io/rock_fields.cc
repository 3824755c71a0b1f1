// From arrays of rock properties to fields on a triangulation.

#include <dealflux/grid/distribution.h>
#include <dealflux/io/permeability_file.h>

#include "base/large_arrays.h"
#include "base/mpi.h"
#include "grid/array_window.h"
#include "grid/mesh_source.h"
#include "grid/polyhedron.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    using internal::CellHandle;
    using internal::MeshSource;

    template <int dim>
    MPI_Comm
    ranks_of(const MeshSource<dim> &cells)
    {
      return cells.made != nullptr ? internal::communicator_of(*cells.made) :
                                     MPI_COMM_SELF;
    }

    /** Collective. The @p values are for the cells of @p mesh. */
    template <int dim>
    std::shared_ptr<const CoarseCellValues<dim>>
    distribute(const MeshSource<dim> &cells,
               const CoarseMesh<dim> &mesh,
               std::vector<double>    values,
               const unsigned int     stride)
    {
      if (cells.made != nullptr && !mesh.part)
        return std::make_shared<const CoarseCellValues<dim>>(
          *cells.made, values, stride);
      internal::collectively(ranks_of(cells), [&] {
        if (cells.made != nullptr && !mesh.cells.empty() &&
            cells.made->n_cells(0) != mesh.cells.size())
          internal::refuse(
            "The triangulation was not made from this part of a mesh.");
      });
      return std::make_shared<const CoarseCellValues<dim>>(std::move(values),
                                                           stride);
    }

    template <int dim>
    std::shared_ptr<const CoarseCellValues<dim>>
    distribute_arrays(const MeshSource<dim>                          &cells,
                      const CoarseMesh<dim>                          &mesh,
                      const std::vector<const std::vector<double> *> &arrays,
                      const char                                     *name)
    {
      std::vector<double> values;
      internal::reserve_large(values, mesh.cells.size() * arrays.size());
      internal::collectively(ranks_of(cells), [&] {
        if (mesh.part || internal::rank_in(ranks_of(cells)) == 0)
          for (const auto &cell : mesh.cells)
            for (const std::vector<double> *const array : arrays)
              {
                if (cell.origin >= array->size())
                  internal::refuse("The ",
                                   name,
                                   " has ",
                                   array->size(),
                                   " values, too few for the mesh.");
                values.push_back((*array)[cell.origin]);
              }
      });
      return distribute(cells, mesh, std::move(values), arrays.size());
    }

    /** In the frame of the unrefined cell, so that refinement keeps the rock.
     */
    Tensor<2, 3>
    along_layers(Triangulation<3>::cell_iterator cell, const double *const k)
    {
      const Tensor<2, 3> identity = unit_symmetric_tensor<3>();
      if (k[0] == k[1] && k[1] == k[2])
        return k[0] * identity;

      while (cell->level() > 0)
        cell = cell->parent();
      const Tensor<2, 3> axes =
        internal::layer_axes(internal::CellGeometry<3>::of(cell));
      const auto onto = [&](const unsigned int d) {
        return outer_product(axes[d], axes[d]);
      };
      return k[2] * onto(2) + (k[0] == k[1] ? k[0] * (identity - onto(2)) :
                                              k[0] * onto(0) + k[1] * onto(1));
    }

    template <int dim>
    TensorField<dim>
    permeability_on(const MeshSource<dim> &cells,
                    const CoarseMesh<dim> &mesh,
                    const RockProperties  &rock)
    {
      std::vector<const std::vector<double> *> arrays;
      for (unsigned int d = 0; d < dim; ++d)
        arrays.push_back(
          &rock.permeability[rock.permeability[d].empty() ? 0 : d]);
      std::array<std::vector<double>, 2> net;
      for (unsigned int d = 0; d < 2 && !rock.net_to_gross.empty(); ++d)
        {
          net[d].resize(std::min(arrays[d]->size(), rock.net_to_gross.size()));
          for (std::size_t i = 0; i < net[d].size(); ++i)
            net[d][i] = (*arrays[d])[i] * rock.net_to_gross[i];
          arrays[d] = &net[d];
        }
      const auto values =
        distribute_arrays(cells, mesh, arrays, "permeability");
      if constexpr (dim == 3)
        if (const MPI_Comm communicator = ranks_of(cells);
            Utilities::MPI::logical_or(internal::rank_in(communicator) == 0 &&
                                         mesh.is_eclipse_grid &&
                                         rock.is_from_keywords,
                                       communicator))
          return [values](const typename TensorField<dim>::Cell &cell) {
            return along_layers(cell, (*values)(cell));
          };
      return [values](const CellHandle<dim> &cell) {
        const double *const diagonal = (*values)(cell);
        Tensor<2, dim>      K;
        for (unsigned int d = 0; d < dim; ++d)
          K[d][d] = diagonal[d];
        return K;
      };
    }
  } // namespace

  template <int dim>
  TensorField<dim>
  permeability_field(const Triangulation<dim> &triangulation,
                     const CoarseMesh<dim>    &mesh,
                     const RockProperties     &rock)
  {
    return permeability_on<dim>(triangulation, mesh, rock);
  }

  template <int dim>
  TensorField<dim>
  permeability_field(const FixedMesh<dim> &mesh, const RockProperties &rock)
  {
    return permeability_on<dim>(mesh, mesh.coarse_mesh(), rock);
  }

  template <int dim>
  ScalarField<dim>
  porosity_field(const Triangulation<dim> &triangulation,
                 const CoarseMesh<dim>    &mesh,
                 const RockProperties     &rock)
  {
    return [values = distribute_arrays<dim>(
              triangulation, mesh, {&rock.porosity}, "porosity")](
             const typename ScalarField<dim>::Cell &cell) {
      return *(*values)(cell);
    };
  }

  template <int dim>
  std::vector<ScalarField<dim>>
  index_fields(const Triangulation<dim> &triangulation,
               const CoarseMesh<dim>    &mesh)
  {
    std::vector<double> indices;
    for (const auto &cell : mesh.cells)
      for (const unsigned int index :
           internal::ArrayWindow::of(mesh).indices(cell.origin))
        indices.push_back(1 + index);
    const auto values =
      distribute<dim>(triangulation, mesh, std::move(indices), 3);
    std::vector<ScalarField<dim>> fields;
    for (const unsigned int d : {0, 1, 2})
      fields.emplace_back(
        [values, d](const typename ScalarField<dim>::Cell &cell) {
          return (*values)(cell)[d];
        });
    return fields;
  }

  bool
  internal::has_closed_axes(const CoarseMesh<3>  &mesh,
                            const RockProperties &rock)
  {
    return !rock.permeability[0].empty() &&
           std::any_of(
             mesh.cells.begin(), mesh.cells.end(), [&](const auto &cell) {
               unsigned int n_zero = 0;
               for (unsigned int d = 0; d < 3; ++d)
                 n_zero +=
                   rock.permeability[rock.permeability[d].empty() ? 0 : d]
                                    [cell.origin] == 0 ||
                   (d < 2 && !rock.net_to_gross.empty() &&
                    rock.net_to_gross[cell.origin] == 0);
               return !cell.is_simplex && n_zero % 3 != 0;
             });
  }

#define INSTANTIATE(dim)                                                       \
  template std::vector<ScalarField<dim>> index_fields(                         \
    const Triangulation<dim> &, const CoarseMesh<dim> &);                      \
  template TensorField<dim> permeability_field(const Triangulation<dim> &,     \
                                               const CoarseMesh<dim> &,        \
                                               const RockProperties &);        \
  template TensorField<dim> permeability_field(const FixedMesh<dim> &,         \
                                               const RockProperties &);        \
  template ScalarField<dim> porosity_field(const Triangulation<dim> &,         \
                                           const CoarseMesh<dim> &,            \
                                           const RockProperties &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
