#include "problem/topology.h"

#include <set>

#include "base/mpi.h"
#include "base/point_matching.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    double
    area_of(const FlatMesh<dim> &mesh, const unsigned int face)
    {
      if (mesh.is_polyhedral)
        return mesh.patches[face][0].area.norm();
      static const Quadrature<dim - 1> rules[2] = {
        CellShape<dim>::get(false).face_rule(3),
        CellShape<dim>::get(true).face_rule(3)};
      const CellGeometry<dim> cell = mesh.geometry(mesh.faces[face].cells[0]);
      const unsigned int      f    = mesh.faces[face].numbers[0];
      const Quadrature<dim - 1> &rule = rules[cell.shape->is_simplex];
      if (dim == 2)
        return cell.area_vector(f, cell.unit_face_center(f)).norm();
      double area = 0;
      for (unsigned int q = 0; q < rule.size(); ++q)
        area += rule.weight(q) *
                cell
                  .area_vector(f,
                               cell.shape->point_on_face(
                                 cell.shape->face_vertices[f], rule.point(q)))
                  .norm();
      return area;
    }
  } // namespace

  template <int dim>
  Topology<dim>::Topology(const FlatMesh<dim> &mesh,
                          const Problem<dim>  &problem,
                          const Mobility<dim> &mobility)
    : Skeleton<dim>(mesh)
    , mesh(mesh)
    , description(describe(problem))
  {
    check(problem);
    for (unsigned int face = 0; face < mesh.contacts.size(); ++face)
      if (const Contact &contact = mesh.contacts[face];
          contact.kind != Contact::Kind::whole || contact.factor != 1)
        this->row_for(face).factor = contact.factor;
    for (unsigned int c = 0; c < mesh.n_cells(); ++c)
      is_active[c] = mobility.is_active(c);
    for (const auto &entry : mesh.boundary_faces)
      if (const unsigned int cell = mesh.faces[entry.face].cells[0];
          cell < mesh.n_owned && is_active[cell])
        owned_boundary.push_back(entry.face);

    resistances = resistances_of(problem);
    if (mesh.is_polyhedral || !resistances.empty() || mobility.may_close())
      for (unsigned int face = 0; face < roles.size(); ++face)
        is_closed.push_back((mesh.faces[face].cells[0] < mesh.n_owned ||
                             mesh.faces[face].kind == FaceKind::fine) &&
                            is_sealed(mobility, face));
    has_barriers = Utilities::MPI::logical_or(has_barriers, mesh.communicator);
    for (unsigned int c = 0; mobility.may_close() && c < mesh.n_owned; ++c)
      has_closed_axes |= mobility.has_closed_axis(c);
    has_closed_axes = has_barriers && Utilities::MPI::logical_or(
                                        has_closed_axes, mesh.communicator);

    collectively(mesh.communicator, [&] {
      for (unsigned int face = 0; face < roles.size(); ++face)
        if (mesh.faces[face].cells[0] < mesh.n_owned)
          roles[face] = role_of(problem, face);
    });
    for (const PeriodicBoundary &periodic : problem.periodic)
      seams.push_back(match_periodic_faces(periodic, problem.specific_weight));
    if (!mesh.is_polyhedral)
      share_faces_with_ghosts();

    well_pieces = locate_wells(mesh, is_active, seams, problem.wells);
    drop_closed_well_pieces(problem, mobility);
    for (const Well<dim> &well : problem.wells)
      has_given_rate.push_back(well.control == Well<dim>::Control::rate);
    connect_regions();
  }

  template <int dim>
  std::vector<double>
  Topology<dim>::describe(const Problem<dim> &problem)
  {
    std::vector<double> numbers = {problem.viscosity,
                                   double(problem.boundary.size()),
                                   double(problem.periodic.size())};
    for (unsigned int d = 0; d < dim; ++d)
      numbers.push_back(problem.specific_weight[d]);
    for (const auto &[id, condition] : problem.boundary)
      numbers.insert(
        numbers.end(),
        {double(id), double(condition.type), condition.transfer_coefficient});
    for (const auto &[first, second, drop] : problem.periodic)
      numbers.insert(numbers.end(), {double(first), double(second), drop});
    for (const Well<dim> &well : problem.wells)
      {
        numbers.insert(numbers.end(),
                       {well.radius, well.skin, double(well.control)});
        for (unsigned int d = 0; d < dim; ++d)
          numbers.insert(numbers.end(), {well.start[d], well.end[d]});
      }
    return numbers;
  }

  template <int dim>
  void
  Topology<dim>::check(const Problem<dim> &problem) const
  {
    std::set<types::boundary_id> used;
    const auto                   use = [&](const types::boundary_id id) {
      if (!std::binary_search(
            mesh.boundary_ids.begin(), mesh.boundary_ids.end(), id))
        refuse("A condition is given for the boundary id ",
               id,
               ", which the mesh does not have.");
      if (!used.insert(id).second)
        refuse("The boundary id ", id, " has two conditions.");
    };

    for (const auto &[id, condition] : problem.boundary)
      {
        use(id);
        if (const double alpha = condition.transfer_coefficient;
            condition.type == BoundaryCondition<dim>::Type::robin &&
            !(alpha > 0 && std::isfinite(alpha)))
          refuse("The Robin coefficient on the boundary id ",
                 id,
                 " must be positive and finite, not ",
                 alpha,
                 '.');
      }
    for (const PeriodicBoundary &periodic : problem.periodic)
      {
        use(periodic.first);
        use(periodic.second);
        if (!std::isfinite(periodic.pressure_drop))
          refuse("The pressure drop from the boundary id ",
                 periodic.first,
                 " is not finite.");
      }
    if (!std::isfinite(problem.specific_weight.norm_square()))
      refuse("The specific weight is not finite.");
  }

  template <int dim>
  std::vector<double>
  Topology<dim>::resistances_of(const Problem<dim> &problem) const
  {
    if (!problem.face_resistance)
      return {};
    std::vector<double> values(std::size_t(mesh.n_cells()) * max_faces<dim>);
    collectively(mesh.communicator, [&] {
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        for (const unsigned int face : mesh.faces_of(c))
          if (const unsigned int f =
                mesh.faces[face].numbers[mesh.side_of(face, c)];
              is_active[c] && f < max_faces<dim> &&
              mesh.faces[face].kind != FaceKind::boundary)
            {
              const double value = problem.face_resistance(mesh.iterator(c), f);
              if (!(value >= 0))
                refuse("The resistance of the face ",
                       f,
                       " of the ",
                       mesh.describe(c),
                       " must be zero or more, not ",
                       value,
                       '.');
              values[std::size_t(c) * max_faces<dim> + f] =
                problem.viscosity * value;
            }
    });
    mesh.update_ghosts(values, max_faces<dim>);
    return values;
  }

  template <int dim>
  bool
  Topology<dim>::is_sealed(const Mobility<dim> &mobility,
                           const unsigned int   index)
  {
    const auto resistance_of = [&](const typename FlatMesh<dim>::Face &face) {
      double resistance = 0;
      for (const unsigned int side : {0, 1})
        if (const unsigned int c = face.cells[side], f = face.numbers[side];
            c != none && f < max_faces<dim>)
          resistance =
            std::max(resistance,
                     mobility.is_closed(c, f) ?
                       HUGE_VAL :
                     resistances.empty() ?
                       0 :
                       resistances[std::size_t(c) * max_faces<dim> + f]);
      return resistance;
    };

    const auto &face = mesh.faces[index];
    if (face.kind == FaceKind::coarse)
      return std::all_of(mesh.subfaces[face.link].begin(),
                         mesh.subfaces[face.link].end(),
                         [&](const unsigned int child) {
                           return std::isinf(resistance_of(mesh.faces[child]));
                         });
    const double resistance = resistance_of(face);
    has_barriers |= resistance > 0;
    if (resistance > 0 && face.kind != FaceKind::boundary)
      this->row_for(index).resistance = resistance;
    return std::isinf(resistance) ||
           (index < mesh.contacts.size() && mesh.contacts[index].factor == 0);
  }

  template <int dim>
  void
  Topology<dim>::drop_closed_well_pieces(const Problem<dim>  &problem,
                                         const Mobility<dim> &mobility)
  {
    // Where K is zero along an axis, only the well's extent along that has an
    // index.
    const auto is_cut_off = [&](const WellPiece<dim> &piece) {
      const CellGeometry<dim> cell = mesh.geometry(piece.cell);
      const Well<dim>        &well = problem.wells[piece.well];
      const Tensor<1, dim>    crossings =
        dim == 2 ?
             Tensor<1, dim>() :
             invert(cell.jacobian(cell.shape->center)) * (well.end - well.start);
      for (unsigned int d = 0; d < dim; ++d)
        if (mobility.is_closed(piece.cell, 2 * d) &&
            (std::abs(crossings[d]) <= 1e-6 * crossings.norm() ||
             mobility.is_closed(piece.cell, 2 * ((d + 1) % dim))))
          return true;
      return false;
    };
    if (!has_barriers)
      return;
    well_pieces.erase(
      std::remove_if(well_pieces.begin(), well_pieces.end(), is_cut_off),
      well_pieces.end());
    std::vector<double> counts(problem.wells.size());
    for (const WellPiece<dim> &piece : well_pieces)
      ++counts[piece.well];
    sum_in_place(counts, mesh.communicator);
    for (std::size_t w = 0; w < counts.size(); ++w)
      if (counts[w] == 0)
        refuse("The well \"",
               problem.wells[w].name,
               "\" meets only cells whose permeability across it is zero.");
  }

  template <int dim>
  FaceRole
  Topology<dim>::role_of(const Problem<dim> &problem, const unsigned int index)
  {
    const auto &face        = mesh.faces[index];
    const bool  here        = is_active[face.cells[0]];
    const auto  unless_shut = [&](const bool there, const FaceRole role) {
      return !here ? FaceRole::unused : there ? role : FaceRole::flux;
    };

    const bool is_shut = !is_closed.empty() && is_closed[index];
    if (is_shut && face.kind != FaceKind::interior)
      return unless_shut(false, FaceRole::flux);
    if (is_shut && here && is_active[face.cells[1]])
      return FaceRole::sealed;

    if (face.kind == FaceKind::interior)
      return !here && is_active[face.cells[1]] ?
               FaceRole::flux :
               unless_shut(is_active[face.cells[1]], FaceRole::interior);
    if (face.kind == FaceKind::fine)
      return unless_shut(is_active[face.cells[1]], FaceRole::interface);
    if (face.kind == FaceKind::coarse)
      {
        unsigned int n_active = 0;
        for (const unsigned int child : mesh.subfaces[face.link])
          n_active += is_active[mesh.faces[child].cells[0]] &&
                      !std::isinf(at(child).front().resistance);
        if (here && n_active % max_face_vertices<dim> != 0)
          refuse("The ",
                 mesh.describe(face.cells[0]),
                 " has both active and inactive cells, or open and sealed "
                 "parts, behind one hanging face, "
                 "which is not supported.");
        return unless_shut(n_active > 0, FaceRole::interface);
      }

    using Type = typename BoundaryCondition<dim>::Type;
    const auto condition =
      problem.boundary.find(mesh.boundary_faces[face.link].id);
    const Type type =
      condition == problem.boundary.end() ? Type::flux : condition->second.type;
    if (here && type == Type::robin)
      {
        Interface robin{Interface::Kind::robin};
        robin.resistance = 1 / condition->second.transfer_coefficient;
        this->add(index, 0, robin);
      }
    return unless_shut(type != Type::flux,
                       type == Type::pressure ? FaceRole::pressure :
                                                FaceRole::interface);
  }

  template <int dim>
  Seam<dim>
  Topology<dim>::match_periodic_faces(const PeriodicBoundary &periodic,
                                      const Tensor<1, dim>   &specific_weight)
  {
    std::array<std::vector<unsigned int>, 2>     local;
    std::array<std::vector<FaceOutline<dim>>, 2> all;
    std::array<std::vector<std::uint8_t>, 2>     is_open;
    for (const unsigned int side : {0, 1})
      {
        for (const auto &[face, id] : mesh.boundary_faces)
          if (const unsigned int cell = mesh.faces[face].cells[0];
              id == (side == 0 ? periodic.first : periodic.second) &&
              cell < mesh.n_owned)
            {
              local[side].push_back(face);
              is_open[side].push_back(is_active[cell] &&
                                      (is_closed.empty() || !is_closed[face]));
              all[side].push_back(
                {mesh.face_center(face), {}, mesh.shape(cell).n_face_vertices});
              for (unsigned int j = 0; j < mesh.shape(cell).n_face_vertices;
                   ++j)
                all[side].back().vertices[j] =
                  mesh.points[mesh.faces[face].vertices[j]];
            }
        all[side]     = concatenate(all[side], mesh.communicator);
        is_open[side] = concatenate(is_open[side], mesh.communicator);
      }

    const std::string names = message(
      "The periodic boundaries ", periodic.first, " and ", periodic.second);
    const std::size_t n = all[0].size();
    if (n != all[1].size())
      refuse(names,
             " have ",
             n,
             " and ",
             all[1].size(),
             " faces. They must match face by face.");
    Tensor<1, dim> offset;
    for (std::size_t i = 0; i < n; ++i)
      offset += (all[1][i].center - all[0][i].center) / double(n);
    const std::vector<unsigned int> partner =
      periodic_partners(all[1], all[0], -offset);
    for (std::size_t i = 0; i < n; ++i)
      if (partner[i] == none)
        refuse(names,
               " do not match: the face at (",
               all[1][i].center,
               ") has no partner.");
      else
        is_open[0][partner[i]] &= is_open[1][i];

    const Seam<dim> seam{offset,
                         -periodic.pressure_drop - specific_weight * offset};
    for (const unsigned int side : {0, 1})
      {
        std::size_t i =
          sum_on_lower_ranks(local[side].size(), mesh.communicator);
        for (const unsigned int face : local[side])
          {
            const unsigned int pair = side == 0 ? i : partner[i];
            ++i;
            if (!is_open[0][pair])
              continue;
            Interface interface {
              Interface::Kind::periodic
            };
            interface.pair = this->n_periodic_pairs + pair;
            interface.jump = seam.jump;
            this->add(face, side, interface);
            roles[face] = FaceRole::interface;
          }
      }
    this->n_periodic_pairs += n;
    return seam;
  }

  template <int dim>
  void
  Topology<dim>::share_faces_with_ghosts()
  {
    struct Record
    {
      FaceRole  role;
      Interface interface;
    };
    const auto is_on_boundary = [this](const unsigned int face) {
      return roles[face] == FaceRole::interface &&
             mesh.faces[face].kind == FaceKind::boundary;
    };
    mesh.template exchange<Record>(
      max_faces<dim>,
      [&](const unsigned int cell, Record *records) {
        for (unsigned int f = 0; f < mesh.shape(cell).n_faces; ++f)
          {
            const unsigned int face = mesh.cell_faces[cell][f];
            records[f]              = {roles[face],
                          is_on_boundary(face) ? at(face).front() :
                                                              Interface{}};
          }
      },
      [&](const unsigned int cell, const Record *records) {
        for (unsigned int f = 0; f < mesh.shape(cell).n_faces; ++f)
          if (const unsigned int face = mesh.cell_faces[cell][f];
              mesh.faces[face].kind != FaceKind::remote)
            {
              roles[face] = records[f].role;
              if (is_on_boundary(face))
                this->add(face,
                          records[f].interface.faces[0] == none ? 1 : 0,
                          records[f].interface);
            }
      });
  }

  template <int dim>
  void
  Topology<dim>::connect_regions()
  {
    std::vector<std::pair<unsigned int, unsigned int>> links;
    for (const WellPiece<dim> &piece : well_pieces)
      links.emplace_back(piece.well, piece.cell);
    for (const unsigned int face : owned_boundary)
      if (is_interface(face, Interface::Kind::periodic))
        links.emplace_back(has_given_rate.size() + at(face).front().pair,
                           mesh.faces[face].cells[0]);
    regions = find_regions(mesh, is_active, is_closed, links);
    if (regions.root.empty())
      refuse("The permeability is not positive definite in any cell: it is "
             "zero everywhere.");

    well_regions.assign(has_given_rate.size(), 0);
    for (const WellPiece<dim> &piece : well_pieces)
      well_regions[piece.well] = regions.of_cell[piece.cell];
    Utilities::MPI::max(well_regions, mesh.communicator, well_regions);
  }

  template <int dim>
  std::optional<Wall>
  Topology<dim>::wall_at(const unsigned int   cell,
                         const unsigned int   f,
                         const Mobility<dim> &mobility) const
  {
    const unsigned int face = mesh.cell_faces[cell][f];
    if (face == none || roles[face] == FaceRole::sealed)
      return Wall::closed;
    if (roles[face] == FaceRole::flux || roles[face] == FaceRole::pressure)
      return roles[face] == FaceRole::flux ? Wall::closed : Wall::fixed;
    if (is_interface(face, Interface::Kind::periodic))
      return Wall::open;
    if (!is_interface(face, Interface::Kind::robin))
      return std::nullopt;

    // Against the conductance of the cell towards that face.
    const CellGeometry<dim> geometry = mesh.geometry(cell);
    const Tensor<1, dim> area = geometry.area_vector(f, geometry.shape->center);
    return conductance(face) * geometry.volume() >
               area * mobility.typical(cell) * area ?
             Wall::fixed :
             Wall::closed;
  }

  template <int dim>
  double
  Topology<dim>::resistance_towards(const unsigned int face,
                                    const unsigned int cell) const
  {
    const double share = this->share_of_resistance(face);
    return share == 0 ?
             0 :
             share /
               (mesh.is_polyhedral ?
                  mesh.patches[face][mesh.side_of(face, cell)].area.norm() :
                  area_of(mesh, face));
  }

  template <int dim>
  double
  Topology<dim>::conductance(const unsigned int face) const
  {
    return area_of(mesh, face) / at(face).front().resistance;
  }

  template class Topology<2>;
  template class Topology<3>;
} // namespace dealflux::internal
