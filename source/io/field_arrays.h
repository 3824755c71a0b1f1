#ifndef dealflux_io_field_arrays_h
#define dealflux_io_field_arrays_h

#include <dealflux/io/field_output.h>

#include "io/vtk_cells.h"
#include "io/vtu_file.h"
#include "problem/cell_samples.h"

namespace dealflux::internal
{
  /** One rank's part of a Solution, as the arrays of a VTU file. Each array is
   * a pass over the cells, so that none is ever whole in memory. */
  template <int dim>
  class FieldArrays
  {
  public:
    using ExtraFields = std::map<std::string, std::vector<double>>;

    /** Refers to all arguments. @p permeability may be null. */
    FieldArrays(const Solution<dim>    &solution,
                const TensorField<dim> *permeability,
                const ExtraFields      &extra,
                const FieldLayout       layout)
      : solution(solution)
      , problem(solution.internal_problem())
      , mesh(*problem.mesh)
      , is_by_cell(layout == FieldLayout::cells)
      , degree(is_by_cell ?
                 1 :
                 std::max(solution.statistics().degree,
                          mesh.bend_basis ? mesh.bend_basis->degree : 1))
    {
      for (const Collapsed collapsed : {Collapsed::no,
                                        Collapsed::prism,
                                        Collapsed::pyramid,
                                        Collapsed::tetrahedron})
        kinds.emplace_back(CellShape<dim>::get(false), collapsed, degree);
      kinds.emplace_back(CellShape<dim>::get(true), Collapsed::no, degree);
      // Refuses a mesh that has changed, on a rank without cells too.
      mesh.require_current();
      if (is_by_cell)
        share_vertices();
      add_mesh();
      add_flow(permeability);
      for (const auto &[name, values] : extra)
        add_extra(name, values);
    }

    FieldArrays(const FieldArrays &) = delete;
    FieldArrays &
    operator=(const FieldArrays &) = delete;

    std::size_t           n_points = 0, n_cells = 0;
    std::vector<VtuArray> arrays;

  private:
    using Type = VtuArray::Type;

    const VtkCells<dim> &
    shown(const unsigned int c) const
    {
      return mesh.shape(c).is_simplex ? kinds.back() :
             mesh.is_polyhedral ? kinds[static_cast<int>(mesh.collapsed[c])] :
                                  kinds[0];
    }

    template <typename Action>
    void
    for_each_cell(const Action &action) const
    {
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (problem.topology.is_active[c])
          action(c);
    }

    static std::array<double, 3>
    padded(const dealii::Tensor<1, dim> &vector)
    {
      return {{vector[0], vector[1], dim == 3 ? vector[dim - 1] : 0}};
    }

    /** Polyhedra have vertices of their own, which join if they coincide. */
    void
    share_vertices()
    {
      std::map<std::array<double, 3>, unsigned int> by_place;
      number_of_vertex.assign(mesh.points.size(), none);
      for_each_cell([&](const unsigned int c) {
        for (unsigned int v = 0; v < mesh.shape(c).n_vertices; ++v)
          if (const unsigned int vertex = mesh.cell_vertices[c][v];
              number_of_vertex[vertex] == none)
            {
              const unsigned int next = shared_vertices.size();
              number_of_vertex[vertex] =
                mesh.is_polyhedral ?
                  by_place.emplace(padded(mesh.points[vertex]), next)
                    .first->second :
                  next;
              if (number_of_vertex[vertex] == next)
                shared_vertices.push_back(vertex);
            }
      });
    }

    void
    put_points(BlockStream &out) const
    {
      for (const unsigned int vertex : shared_vertices)
        out.put(padded(mesh.points[vertex]));
      if (!is_by_cell)
        for_each_cell([&](const unsigned int c) {
          const CellGeometry<dim> cell = mesh.geometry(c);
          const auto             &at   = shown(c).points;
          for (std::size_t i = 0; i < at.size(); ++i)
            out.put(padded(degree == 1 ? cell.vertices[i] : cell.point(at[i])));
        });
    }

    void
    put_connectivity(BlockStream &out) const
    {
      std::size_t first = 0;
      for_each_cell([&](const unsigned int c) {
        for (const auto &part : shown(c).parts)
          for (const unsigned int i : part)
            out.put(std::int64_t(is_by_cell ?
                                   number_of_vertex[mesh.cell_vertices[c][i]] :
                                   first + i));
        first += shown(c).points.size();
      });
    }

    void
    add_mesh()
    {
      std::size_t n_corners = 0;
      n_points              = shared_vertices.size();
      for_each_cell([&](const unsigned int c) {
        const VtkCells<dim> &cells = shown(c);
        n_points += is_by_cell ? 0 : cells.points.size();
        n_cells += cells.parts.size();
        n_corners += cells.parts.size() * cells.parts[0].size();
      });
      const auto put_offsets = [this](BlockStream &out) {
        std::int64_t end = 0;
        for_each_cell([&](const unsigned int c) {
          for (const auto &part : shown(c).parts)
            out.put(end += std::int64_t(part.size()));
        });
      };
      const auto put_types = [this](BlockStream &out) {
        for_each_cell([&](const unsigned int c) {
          out.put(shown(c).type, shown(c).parts.size());
        });
      };
      const auto points  = [this](BlockStream &out) { put_points(out); };
      const auto corners = [this](BlockStream &out) { put_connectivity(out); };
      arrays             = {{"Points", "", Type::float64, 3, n_points, points},
                            {"Cells", "connectivity", Type::int64, 1, n_corners, corners},
                            {"Cells", "offsets", Type::int64, 1, n_cells, put_offsets},
                            {"Cells", "types", Type::uint8, 1, n_cells, put_types}};
    }

    void
    add_field(const std::string                        &name,
              const unsigned int                        n_components,
              const std::function<void(BlockStream &)> &fill)
    {
      arrays.push_back({is_by_cell ? "CellData" : "PointData",
                        name,
                        Type::float64,
                        n_components,
                        is_by_cell ? n_cells : n_points,
                        fill});
    }

    /** A field with one @p value on each cell: a double, or three rows of
     * three.
     */
    template <typename Function>
    void
    add_constant_field(const std::string &name, const Function &value)
    {
      add_field(name,
                std::is_arithmetic_v<decltype(value(0U))> ? 1 : 9,
                [this, value](BlockStream &out) {
                  for_each_cell([&](const unsigned int c) {
                    out.put(value(c), is_by_cell ? 1 : shown(c).points.size());
                  });
                });
    }

    /** Calls @p action with each cell, and the samples at its data's points. */
    template <typename Action>
    void
    for_each_sampled_cell(const Action &action) const
    {
      std::array<std::optional<CellSamples<dim>>, 2> of_shape;
      for_each_cell([&](const unsigned int c) {
        const CellVelocity<dim> fields(solution, c);
        auto                   &samples = of_shape[mesh.shape(c).is_simplex];
        if (!samples)
          samples.emplace(fields.space,
                          is_by_cell ? std::vector{mesh.shape(c).center} :
                                       shown(c).points);
        samples->reinit(fields);
        action(c, *samples);
      });
    }

    void
    add_flow(const TensorField<dim> *const permeability)
    {
      add_field("velocity", 3, [this](BlockStream &out) {
        for_each_sampled_cell(
          [&](const unsigned int, CellSamples<dim> &samples) {
            for (const dealii::Tensor<1, dim> &u : samples.full())
              out.put(padded(u));
          });
      });
      add_constant_field(
        "permeability", [this, permeability](const unsigned int c) {
          const dealii::Tensor<2, dim> K =
            problem.coefficients.mobility->permeability_at_center(c,
                                                                  permeability);
          std::array<std::array<double, 3>, 3> rows{};
          for (unsigned int d = 0; d < dim; ++d)
            rows[d] = padded(K[d]);
          return rows;
        });
      if (is_by_cell || solution.statistics().degree == 1)
        add_constant_field("pressure", [this](const unsigned int c) {
          return solution.internal_pressure(c);
        });
      else
        add_field("pressure", 1, [this](BlockStream &out) {
          for_each_sampled_cell(
            [&](const unsigned int c, CellSamples<dim> &samples) {
              const std::vector<double> &values = samples.potentials();
              for (std::size_t i = 0; i < values.size(); ++i)
                out.put(values[i] + problem.loads.datum(c, samples.places[i]));
            });
        });
      add_constant_field("material", [this](const unsigned int c) {
        return double(mesh.handle(c).material_id());
      });
    }

    void
    add_extra(const std::string &name, const std::vector<double> &values)
    {
      if (values.size() != mesh.cell_of_active_index.size())
        refuse("The field \"",
               name,
               "\" has ",
               values.size(),
               " values for ",
               mesh.cell_of_active_index.size(),
               " active cells.");
      if (std::any_of(arrays.begin(), arrays.end(), [&](const VtuArray &array) {
            return array.section != "Cells" && array.name == name;
          }))
        refuse("The field \"", name, "\" needs a name of its own.");
      add_constant_field(name, [this, &values](const unsigned int c) {
        return values[mesh.handle(c).active_cell_index()];
      });
    }

    const Solution<dim>        &solution;
    const DiscreteProblem<dim> &problem;
    const FlatMesh<dim>        &mesh;
    const bool                  is_by_cell;
    /** To which the cells are drawn. */
    const unsigned int degree;
    /** Hypercubes in the order of Collapsed, and last the simplex. */
    std::vector<VtkCells<dim>> kinds;
    /** For FieldLayout::cells: the mesh's vertex for each point of the file,
     * and the reverse. */
    std::vector<unsigned int> shared_vertices, number_of_vertex;
  };
} // namespace dealflux::internal

#endif
