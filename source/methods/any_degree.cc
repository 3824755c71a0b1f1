// From a problem to the reduced system.

#include "methods/any_degree.h"

#include <numeric>

#include "any_degree_recovery.templates.h"
#include "grid/shape_dofs.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  AnyDegree<dim>::AnyDegree(const FlatMesh<dim> &mesh,
                            const Method         method,
                            const unsigned int   degree)
    : mesh(mesh)
    , largest(MixedElement<dim>::get(method, !mesh.has_hypercubes, degree))
    , on_simplices(MixedElement<dim>::get(method, mesh.has_simplices, degree))
    , dof_handler(std::make_unique<DoFHandler<dim>>(mesh.triangulation()))
    , connection(mesh.triangulation().signals.clear.connect(
        [this] { dof_handler.reset(); }))
  {
    if (&largest != &on_simplices && !largest.is_hybrid)
      refuse("Above degree 1, multipoint has other normal fluxes on a triangle "
             "than on a "
             "quadrilateral, so it cannot take a mesh of both. Use hybrid-rt, "
             "which automatic chooses.");
    if (double(mesh.n_global_cells) * largest.system->n_dofs_per_cell() >=
        double(numbers::invalid_dof_index))
      refuse("At degree ",
             degree,
             " the mesh has more DoFs than deal.II's indices can number.");
    distribute_by_shape(
      mesh, *largest.system, *on_simplices.system, *dof_handler);
  }

  template <int dim>
  const FullMatrix<double> &
  AnyDegree<dim>::face_moments(const unsigned int cell,
                               const unsigned int f) const
  {
    const auto          vertices = mesh.face_vertices_in_cell(cell, f);
    FullMatrix<double> &moments =
      known_moments[{mesh.shape(cell).is_simplex, vertices}];
    if (moments.empty())
      moments = element_of(cell).face_moments(f, vertices);
    return moments;
  }

  template <int dim>
  void
  AnyDegree<dim>::make_plan()
  {
    scatter.reset();
    blocks.reset();
    unknowns.emplace(*problem,
                     largest.is_hybrid ? UnknownPlacement::faces :
                                         UnknownPlacement::cells,
                     largest.n_pressures,
                     largest.multipliers.size());

    std::vector<unsigned int> flat_cells(mesh.triangulation().n_active_cells(),
                                         none);
    for (unsigned int c = 0; c < mesh.n_cells(); ++c)
      if (problem->topology.is_active[c])
        flat_cells[mesh.iterator(c)->active_cell_index()] = c;
    plan = make_own_plan<dim>(
      *dof_handler,
      largest.is_hybrid ? BlockPlacement::cell : BlockPlacement::node,
      [&](const auto &cell) {
        return flat_cells[cell->active_cell_index()] != none;
      },
      [&](EliminationPlan<dim> &placed) {
        cells.clear();
        for (unsigned int c = 0; c < placed.cells.size(); ++c)
          cells.push_back(flat_cells[placed.iterator(c)->active_cell_index()]);
        write_terms(placed);
      });
    // A Robin condition couples the multipliers of its face, even where other
    // ranks have all the nodes there.
    for (unsigned int c = 0; !largest.is_hybrid && c < plan->n_owned; ++c)
      for (unsigned int f = 0; f < mesh.shape(cells[c]).n_faces; ++f)
        if (const unsigned int face = mesh.cell_faces[cells[c]][f];
            mesh.faces[face].kind == FaceKind::boundary &&
            unknowns->of_face[face] != none)
          {
            for (unsigned int k = 0; k < largest.multipliers.size(); ++k)
              plan->pattern.columns.entries.push_back(unknowns->of_face[face] +
                                                      k);
            plan->pattern.columns.close();
          }
    blocks  = std::make_unique<BlockSystem>(plan->pattern);
    scatter = std::make_unique<CellScatter<dim>>(*plan, *blocks);
  }

  template <int dim>
  void
  AnyDegree<dim>::write_terms(EliminationPlan<dim> &placed)
  {
    placed.pattern.layout = unknowns->layout;
    for (unsigned int c = 0; c < cells.size(); ++c)
      {
        const MixedElement<dim> &element = element_of(cells[c]);
        for (unsigned int j = 0; !element.is_hybrid && j < element.n_pressures;
             ++j)
          placed.terms.push_back({unknowns->of_cell[cells[c]] + j,
                                  std::uint16_t(element.n_velocities + j),
                                  Term::Kind::kept,
                                  Term::no_flux,
                                  1.});
        for (unsigned int f = 0; f < mesh.shape(cells[c]).n_faces; ++f)
          write_face_terms(cells[c], f, placed.terms);
        placed.term_starts.push_back(placed.terms.size());
        if (c == 0)
          reserve_large(placed.terms, 2 * cells.size() * placed.terms.size());

        // Our velocities flow out where those of a right-handed cell do.
        for (std::size_t i = 0,
                         n = element.is_hybrid ||
                                 mesh.geometry(cells[c]).is_right_handed() ?
                               0 :
                               element.n_velocities;
             i < n;
             ++i)
          placed.places[placed.dof_starts[c] + i].sign *= -1;
      }
  }

  template <int dim>
  void
  AnyDegree<dim>::write_face_terms(const unsigned int cell,
                                   const unsigned int f,
                                   std::vector<Term> &terms) const
  {
    const MixedElement<dim> &element = element_of(cell);
    const unsigned int       face    = mesh.cell_faces[cell][f],
                       first =
                         problem->topology.roles[face] == FaceRole::sealed ?
                           unknowns->first_on_sealed(mesh, face, cell) :
                           unknowns->of_face[face];
    if (first == none)
      {
        const unsigned int m = element.space.velocities.traces.size();
        for (unsigned int j = 0;
             problem->topology.roles[face] == FaceRole::flux && j < m;
             ++j)
          terms.push_back({none,
                           std::uint16_t(f * m + j),
                           Term::Kind::fixed,
                           Term::no_flux,
                           1.});
        return;
      }

    const FullMatrix<double> &moments = face_moments(cell, f);
    const auto                write   = [&](const unsigned int        column,
                           const FullMatrix<double> &matrix) {
      for (unsigned int k = 0; k < matrix.m(); ++k)
        for (unsigned int i = 0; i < matrix.n(); ++i)
          if (matrix(k, i) != 0)
            terms.push_back({column + k,
                             std::uint16_t(i),
                             Term::Kind::multiplier,
                             Term::no_flux,
                             -matrix(k, i)});
    };
    if (mesh.faces[face].kind != FaceKind::coarse ||
        problem->topology.roles[face] != FaceRole::interface)
      return write(first, moments);
    FullMatrix<double> projected(moments.m(), moments.n());
    for (unsigned int child = 0; child < max_face_vertices<dim>; ++child)
      {
        element.multipliers.to_child[child].mmult(projected, moments);
        write(first + child * moments.m(), projected);
      }
  }

  template <int dim>
  RowMatrix
  AnyDegree<dim>::assemble(
    std::shared_ptr<const DiscreteProblem<dim>> new_problem)
  {
    problem  = std::move(new_problem);
    mobility = &problem->posed.get_mobility();
    if (!scatter || !unknowns->fits(*problem))
      make_plan();
    add_cells(true);
    collectively(mesh.communicator, [&] {
      if (const unsigned int block = blocks->factorize(); block != none)
        refuse("The equations of the ",
               mesh.describe(cells[plan->first_place_in(block).first]),
               " are singular in double precision. It is too thin, or its "
               "permeability too anisotropic, for this degree.");
    });
    reduced_rhs.reinit(unknowns->layout);
    reduced_rhs = blocks->reduced_rhs();
    return blocks->reduced_matrix();
  }

  template <int dim>
  void
  AnyDegree<dim>::assemble_loads(
    std::shared_ptr<const DiscreteProblem<dim>> new_problem)
  {
    problem = std::move(new_problem);
    add_cells(false);
    reduced_rhs = blocks->reduced_rhs();
  }

  template <int dim>
  void
  AnyDegree<dim>::add_cells(const bool with_matrix)
  {
    const std::size_t room = largest.space.n_pressures;
    scatter->begin_round(with_matrix);
    outer_faces.clear();
    unit_drops.resize(std::size_t(mesh.n_owned) *
                      largest.unit_flows.n_elements());
    collectively(mesh.communicator, [&] {
      FullMatrix<double> matrix;
      Vector<double>     rhs;
      for (unsigned int c = 0; c < plan->n_owned; ++c)
        {
          const MixedElement<dim> &element = element_of(cells[c]);
          const CellSpace<dim>    &space   = element.space;
          const unsigned int       n_u     = element.n_velocities;
          if (with_matrix)
            cell_matrix(cells[c], matrix);
          rhs.reinit(n_u + element.n_pressures);
          for (unsigned int j = 0; j < space.n_pressures; ++j)
            for (unsigned int i = 0; i < element.n_pressures; ++i)
              rhs[n_u + i] +=
                space.embedding(j, i) *
                problem->loads.source_moments[cells[c] * room + j];
          for (unsigned int f = 0; f < space.velocities.shape.n_faces; ++f)
            if (mesh.faces[mesh.cell_faces[cells[c]][f]].kind ==
                FaceKind::boundary)
              add_face_data(cells[c], f, rhs);
          scatter->add(c, with_matrix ? &matrix(0, 0) : nullptr, rhs.begin());
        }
    });
    scatter->finish_round(with_matrix);

    for (const auto &[first, matrix, load] : outer_faces)
      {
        std::vector<unsigned int> columns(matrix.n());
        std::iota(columns.begin(), columns.end(), first);
        for (unsigned int k = 0; k < load.size(); ++k)
          {
            blocks->g.local_element(first + k) += load[k];
            if (with_matrix && !matrix.empty())
              blocks->add_to_D(
                first + k, columns.data(), &matrix(k, 0), columns.size());
          }
      }
  }

  template <int dim>
  void
  AnyDegree<dim>::cell_matrix(const unsigned int  cell,
                              FullMatrix<double> &matrix)
  {
    const MixedElement<dim> &element = element_of(cell);
    const CellSpace<dim>    &space   = element.space;
    const unsigned int       n_u     = element.n_velocities,
                       n_faces       = element.unit_flows.m();
    const CellGeometry<dim> geometry = mesh.geometry(cell);
    matrix.reinit(n_u + element.n_pressures, n_u + element.n_pressures);
    element.subtract_mass(*mobility, cell, geometry, matrix);
    for (unsigned int f = 0; f < n_faces; ++f)
      if (const double resistance =
            problem->topology.interfaces.share_of_resistance(
              mesh.cell_faces[cell][f]);
          resistance > 0)
        element.subtract_face_mass(resistance, geometry, f, matrix);
    double *const drops = &unit_drops[cell * largest.unit_flows.n_elements()];
    std::fill_n(drops, n_faces * n_u, 0.);
    for (unsigned int f = 0; f < n_faces; ++f)
      for (unsigned int j = 0; j < n_u; ++j)
        if (const double factor = element.unit_flows(f, j); factor != 0)
          for (unsigned int i = 0; i < n_u; ++i)
            drops[f * n_u + i] -= factor * matrix(j, i);

    for (unsigned int j = 0; j < element.n_pressures; ++j)
      for (unsigned int i = 0; i < n_u; ++i)
        matrix(i, n_u + j) = matrix(n_u + j, i) = element.divergence(j, i);

    const double pin = this->pin(cell);
    if (pin == 0 && problem->coefficients.absorption[cell] == 0)
      return;
    Vector<double> trial(space.n_pressures), moments(space.n_pressures),
      column(element.n_pressures);
    for (unsigned int j = 0; j < element.n_pressures; ++j)
      {
        for (unsigned int i = 0; i < space.n_pressures; ++i)
          trial[i] = space.embedding(i, j);
        moments.equ(pin * (space.shares * trial), space.shares);
        problem->coefficients.add_uptake(
          cell, 1, trial.begin(), trial.begin(), moments.begin());
        space.embedding.Tvmult(column, moments);
        for (unsigned int i = 0; i < element.n_pressures; ++i)
          matrix(n_u + i, n_u + j) = column[i];
      }
  }

  template <int dim>
  void
  AnyDegree<dim>::add_face_data(const unsigned int cell,
                                const unsigned int f,
                                Vector<double>    &rhs)
  {
    const MixedElement<dim> &element   = element_of(cell);
    const unsigned int       face      = mesh.cell_faces[cell][f],
                       m               = element.multipliers.size();
    const Topology<dim>      &topology = problem->topology;
    const FullMatrix<double> &moments  = face_moments(cell, f);
    const auto add_potential = [&](const unsigned int k, const double value) {
      for (unsigned int i = 0; i < moments.n(); ++i)
        rhs[i] += moments(k, i) * value;
    };
    if (topology.is_interface(face, Interface::Kind::periodic))
      for (unsigned int k = 0;
           topology.interfaces.at(face).front().faces[1] == face && k < m;
           ++k)
        add_potential(k, topology.interfaces.at(face).front().jump);
    const auto condition = problem->loads.conditions.find(
      mesh.boundary_faces[mesh.faces[face].link].id);
    if (condition == problem->loads.conditions.end())
      return;

    // A nodal flux is projected on the element's traces, and all else on the
    // multipliers.
    const bool is_flux               = topology.roles[face] == FaceRole::flux,
               is_nodal              = is_flux && !element.is_hybrid;
    const CellGeometry<dim> geometry = mesh.geometry(cell);
    const FaceNodes<dim>   &traces   = element.space.velocities.traces;
    const auto   vertices = is_nodal ? geometry.shape->face_vertices[f] :
                                       mesh.face_vertices_in_cell(cell, f);
    const double alpha    = topology.roles[face] == FaceRole::interface ?
                              condition->second.transfer_coefficient :
                              0;
    OuterFace    outer{unknowns->of_face[face],
                    FullMatrix<double>(alpha > 0 ? m : 0),
                    Vector<double>(is_nodal ? traces.size() : m)};
    for (unsigned int q = 0; q < element.face_rule.size(); ++q)
      {
        const Point<dim> p = geometry.shape->point_on_face(
                           vertices, element.face_rule.point(q)),
                         x = geometry.point(p);
        const double weight =
          element.face_rule.weight(q) *
          (is_flux || alpha > 0 ?
             (is_flux ? -1 : alpha) * geometry.area_vector(f, p).norm() :
             1);
        const double value = condition->second.value(mesh.iterator(cell), x) -
                             (is_flux ? 0 : problem->loads.datum(cell, x));
        const double *const psi = is_nodal ?
                                    element.traces_at_rule[q].data() :
                                    element.multipliers_at_rule[q].begin();
        for (unsigned int k = 0; k < outer.load.size(); ++k)
          {
            outer.load[k] += weight * psi[k] * value;
            for (unsigned int l = 0; l < outer.matrix.n(); ++l)
              outer.matrix(k, l) += weight * psi[k] * psi[l];
          }
      }
    if (is_flux)
      {
        // The loads may have been changed to balance a floating region.
        const auto  &given = problem->loads.moments(face);
        const double lack =
          std::accumulate(outer.load.begin(),
                          outer.load.end(),
                          std::accumulate(given.begin(), given.end(), 0.));
        for (unsigned int k = 0; k < outer.load.size(); ++k)
          outer.load[k] -= lack * (is_nodal ? traces.means[k] : 1. / m);
      }

    if (is_nodal)
      for (unsigned int j = 0; j < traces.size(); ++j)
        rhs[f * traces.size() + j] =
          -geometry.shape->handedness(f, vertices) *
          std::inner_product(outer.load.begin(),
                             outer.load.end(),
                             &traces.inverse_mass(j, 0),
                             0.);
    else if (outer.first_row != none)
      outer_faces.push_back(std::move(outer));
    else
      for (unsigned int k = 0; k < m; ++k)
        add_potential(k, m * outer.load[k]);
  }

  template class AnyDegree<2>;
  template class AnyDegree<3>;
} // namespace dealflux::internal
