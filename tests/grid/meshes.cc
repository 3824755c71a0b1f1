#include <dealflux/grid/coarse_cells.h>
#include <dealflux/grid/mesh_quality.h>

#include "support/support.h"

namespace
{
  template <int dim>
  void
  check_box(const CellType type, const MeshUse use)
  {
    std::array<unsigned int, dim> counts{};
    Point<dim>                    size;
    for (unsigned int d = 0; d < dim; ++d)
      {
        counts[d] = 6 - d;
        size[d]   = 1. + d;
      }
    const CoarseMesh<dim> box  = make_box<dim>(counts, size, type);
    const auto            mesh = make_triangulation(box, MPI_COMM_WORLD, use);

    std::vector<double> numbers(box.cells.size());
    std::iota(numbers.begin(), numbers.end(), 0.);
    const CoarseCellValues<dim> number_of(*mesh, numbers, 1);

    double volume = 0;
    for (const auto &cell : owned_cells(*mesh))
      {
        volume += cell->measure();
        EXPECT_EQ(*number_of(cell), coarse_cell_number<dim>(cell));
        EXPECT_LT(box.geometry(box.cells[coarse_cell_number<dim>(cell)])
                    .center()
                    .distance(cell->center()),
                  1e-14);
        for (const auto &face : cell->face_iterators())
          if (const types::boundary_id id = face->boundary_id();
              face->at_boundary())
            {
              EXPECT_NEAR(face->center()[id / 2], id % 2 * size[id / 2], 1e-14);
            }
      }
    EXPECT_NEAR(
      Utilities::MPI::sum(volume, MPI_COMM_WORLD), dim == 2 ? 2 : 6, 1e-12);
    if (use == MeshUse::fixed && n_ranks() > 1)
      {
        EXPECT_LT(mesh->n_active_cells(), box.cells.size());
      }
  }

  TEST(Meshes, BoxesKeepTheirSidesAndCellNumbersOnAnyTriangulation)
  {
    for (const MeshUse use : {MeshUse::fixed, MeshUse::refinable})
      {
        for (const CellType type : cell_types<2>())
          check_box<2>(type, use);
        for (const CellType type : cell_types<3>())
          check_box<3>(type, use);
      }
  }

  TEST(Meshes, TheDefectIsThatOfItsDefinitionAndHalvesWithRefinement)
  {
    CoarseMesh<2> trapezoid = make_unit_box<2>(1);
    trapezoid.vertices[3][0] += 0.5;
    EXPECT_NEAR(
      measure_quality(*make_triangulation(trapezoid, MPI_COMM_WORLD)).defect,
      0.5 / 1.25,
      1e-14);
    EXPECT_LT(measure_quality(*make_triangulation(sheared(make_unit_box<3>(3)),
                                                  MPI_COMM_WORLD))
                .max_defect,
              1e-14);

    const auto mesh =
      make_triangulation(rough_box<2>(8, CellType::hypercube), MPI_COMM_WORLD);
    const MeshQuality coarse = measure_quality(*mesh);
    mesh->refine_global(2);
    EXPECT_NEAR(measure_quality(*mesh).defect / coarse.defect, 0.25, 0.01);
    EXPECT_TRUE(coarse.is_rough);
    EXPECT_FALSE(measure_quality(*mesh).is_rough);
    EXPECT_TRUE(
      measure_quality(*make_triangulation(rough_box<2>(32, CellType::hypercube),
                                          MPI_COMM_WORLD))
        .is_rough);
  }

  TEST(Meshes, MixedMeshesAreRefinedWithTheirBoundaryIds)
  {
    CoarseMesh<2> mesh = rough_box<2>(2, CellType::mixed);
    refine_uniformly(mesh);
    EXPECT_EQ(mesh.cells.size(), 24U);
    const auto faces = dealflux::internal::boundary_faces(mesh);
    const auto sides = dealflux::internal::sides_of(mesh, faces);
    ASSERT_EQ(faces.size(), 16U);
    for (unsigned int i = 0; i < faces.size(); ++i)
      EXPECT_EQ(mesh.cells[faces[i].first].boundary_ids[faces[i].second],
                sides[i]);
  }

  TEST(Meshes, WhatWouldBeWrongIsRefusedAndChangesNothing)
  {
    CoarseMesh<2> mesh;
    EXPECT_REFUSED(label_box_sides(mesh), "without cells");
    mesh = make_unit_box<2>(2);
    refine_uniformly(mesh);
    EXPECT_REFUSED(distort(mesh, Distortion::rough),
                   "25 vertices in place of 9");
    mesh.bends.resize(1);
    EXPECT_REFUSED(refine_uniformly(mesh), "curved");

    CoarseMesh<3> overlapping = make_unit_box<3>(1, CellType::simplex);
    overlapping.cells.push_back(overlapping.cells.front());
    EXPECT_REFUSED(make_polyhedral(overlapping), "belongs to 3 cells");
    EXPECT_FALSE(overlapping.is_polyhedral);
    EXPECT_TRUE(overlapping.cells.front().is_simplex);
  }

  TEST(Meshes, AShiftedBoxIsDistortedAsAnyOther)
  {
    for (const Distortion kind :
         {Distortion::rough, Distortion::sine, Distortion::kinked})
      {
        CoarseMesh<2>      box = make_box<2>({4, 3}, {2, 1}), shifted = box;
        const Tensor<1, 2> shift({-1, 7});
        for (Point<2> &x : shifted.vertices)
          x += shift;
        distort(box, kind);
        distort(shifted, kind);
        for (std::size_t v = 0; v < box.vertices.size(); ++v)
          EXPECT_LT(shifted.vertices[v].distance(box.vertices[v] + shift),
                    1e-14);
      }
  }

  TEST(Meshes, PolyhedraOwnUpToDroppedCurvature)
  {
    CoarseMesh<3> mesh = make_unit_box<3>(1);
    mesh.bends.resize(36);
    testing::internal::CaptureStderr();
    make_polyhedral(mesh);
    EXPECT_EQ(testing::internal::GetCapturedStderr().find("curvature") !=
                std::string::npos,
              Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0);
  }

} // namespace
