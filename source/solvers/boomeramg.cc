// PETSc: BoomerAMG from hypre.

#include "solvers/preconditioners.h"

#if defined(DEALFLUX_WITH_PETSC) && defined(DEAL_II_PETSC_WITH_HYPRE)
#  define DEALFLUX_WITH_BOOMERAMG
#  include <deal.II/lac/exceptions.h>

#  include <petscpc.h>
#endif

namespace dealflux::internal
{
  using namespace dealii;

#ifdef DEALFLUX_WITH_BOOMERAMG
  namespace
  {
    void
    check_petsc(const PetscErrorCode status)
    {
      AssertThrow(status == 0, ExcPETScError(status));
    }

    // deal.II's wrapper writes its settings into PETSc's global options, where
    // they would reach the user's own solvers, and needs PETSc vectors.
    class BoomerAMG : public ApproximateInverse
    {
    public:
      BoomerAMG(const RowMatrix &rows, const bool is_aggressive)
      {
        const MPI_Comm communicator = rows.layout->get_mpi_communicator();
        const auto     n            = PetscInt(rows.pattern.size());
        copy_matrix(rows);
        check_petsc(
          VecCreateMPIWithArray(communicator, 1, n, PETSC_DECIDE, nullptr, &x));
        check_petsc(
          VecCreateMPIWithArray(communicator, 1, n, PETSC_DECIDE, nullptr, &b));

        check_petsc(PetscOptionsCreate(&settings));
        check_petsc(PetscOptionsInsertString(
          settings,
          "-pc_hypre_boomeramg_interp_type ext+i "
          "-pc_hypre_boomeramg_P_max 4 "
          "-pc_hypre_boomeramg_no_CF "
          "-pc_hypre_boomeramg_relax_type_down l1-Gauss-Seidel "
          "-pc_hypre_boomeramg_relax_type_up backward-l1-Gauss-Seidel"));
        // With PMIS the iterations grow least as hanging faces are added.
        check_petsc(PetscOptionsInsertString(
          settings,
          is_aggressive ? "-pc_hypre_boomeramg_coarsen_type HMIS "
                          "-pc_hypre_boomeramg_agg_nl 1" :
                          "-pc_hypre_boomeramg_coarsen_type PMIS"));
        check_petsc(PCCreate(communicator, &pc));
        check_petsc(
          PetscObjectSetOptions(reinterpret_cast<PetscObject>(pc), settings));
        check_petsc(PCSetOperators(pc, matrix, matrix));
        check_petsc(PCSetType(pc, PCHYPRE));
        check_petsc(PCHYPRESetType(pc, "boomeramg"));
        check_petsc(PCSetFromOptions(pc));
        check_petsc(PCSetUp(pc));
      }

      BoomerAMG(const BoomerAMG &) = delete;
      BoomerAMG &
      operator=(const BoomerAMG &) = delete;

      ~BoomerAMG() override
      {
        PCDestroy(&pc);
        PetscOptionsDestroy(&settings);
        VecDestroy(&x);
        VecDestroy(&b);
        MatDestroy(&matrix);
      }

      void
      vmult(DistributedVector &dst, const DistributedVector &src) const override
      {
        check_petsc(VecPlaceArray(b, src.begin()));
        check_petsc(VecPlaceArray(x, dst.begin()));
        check_petsc(PCApply(pc, b, x));
        check_petsc(VecResetArray(b));
        check_petsc(VecResetArray(x));
      }

    private:
      void
      copy_matrix(const RowMatrix &rows)
      {
        const auto n     = PetscInt(rows.pattern.size());
        const auto first = PetscInt(rows.layout->local_range().first);
        std::vector<PetscInt> inside(n), outside(n), columns;
        for (PetscInt row = 0; row < n; ++row)
          for (const unsigned int i : rows.entries_of(row))
            ++(rows.pattern.entries[i] < rows.pattern.size() ? inside :
                                                               outside)[row];

        check_petsc(MatCreateAIJ(rows.layout->get_mpi_communicator(),
                                 n,
                                 n,
                                 PETSC_DETERMINE,
                                 PETSC_DETERMINE,
                                 0,
                                 inside.data(),
                                 0,
                                 outside.data(),
                                 &matrix));
        for (PetscInt row = 0; row < n; ++row)
          {
            columns.clear();
            for (const unsigned int i : rows.entries_of(row))
              columns.push_back(PetscInt(
                rows.layout->local_to_global(rows.pattern.entries[i])));
            const PetscInt global_row = first + row;
            check_petsc(MatSetValues(matrix,
                                     1,
                                     &global_row,
                                     PetscInt(columns.size()),
                                     columns.data(),
                                     &rows.values[rows.pattern.starts[row]],
                                     INSERT_VALUES));
          }
        check_petsc(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
        check_petsc(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
      }

      Mat          matrix   = nullptr;
      Vec          x        = nullptr;
      Vec          b        = nullptr;
      PetscOptions settings = nullptr;
      PC           pc       = nullptr;
    };
  } // namespace
#endif

  bool
  has_boomeramg()
  {
#ifdef DEALFLUX_WITH_BOOMERAMG
    // A program that calls MPI_Init() itself has not started PETSc.
    PetscBool is_started = PETSC_FALSE;
    check_petsc(PetscInitialized(&is_started));
    return is_started == PETSC_TRUE;
#else
    return false;
#endif
  }

  std::unique_ptr<ApproximateInverse>
  make_boomeramg([[maybe_unused]] const RowMatrix &matrix,
                 [[maybe_unused]] const bool       is_aggressive)
  {
#ifdef DEALFLUX_WITH_BOOMERAMG
    if (has_boomeramg())
      return std::make_unique<BoomerAMG>(matrix, is_aggressive);
#endif
    refuse("BoomerAMG needs a deal.II with PETSc and hypre, started by "
           "MPI_InitFinalize, and the option DEALFLUX_WITH_PETSC.");
  }
} // namespace dealflux::internal
