#include <deal.II/base/mpi.h>

#include <gtest/gtest.h>

int
main(int argc, char **argv)
{
  testing::InitGoogleTest(&argc, argv);
  const dealii::Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  // The other ranks report failures only.
  if (dealii::Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) > 0)
    GTEST_FLAG_SET(brief, true);

  const int status = RUN_ALL_TESTS();
  // A misspelt suite must not pass.
  return testing::UnitTest::GetInstance()->test_to_run_count() == 0 ? 1 :
                                                                      status;
}
