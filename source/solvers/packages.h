#ifndef dealflux_solvers_packages_h
#define dealflux_solvers_packages_h

// Which of Trilinos's two stacks is used. CMake says whether PETSc is.

#include <deal.II/base/config.h>

#if defined(DEAL_II_WITH_TRILINOS) &&                                          \
  (!DEAL_II_VERSION_GTE(9, 8, 0) || defined(DEAL_II_TRILINOS_WITH_EPETRA))
#  define DEALFLUX_WITH_EPETRA
#elif defined(DEAL_II_TRILINOS_WITH_TPETRA) &&                                 \
  defined(DEAL_II_TRILINOS_WITH_TPETRA_INST_DOUBLE) &&                         \
  defined(DEAL_II_TRILINOS_WITH_TPETRA_MUELU) &&                               \
  defined(DEAL_II_TRILINOS_WITH_AMESOS2) &&                                    \
  defined(DEAL_II_TRILINOS_WITH_IFPACK2)
#  define DEALFLUX_WITH_TPETRA
#endif

#if defined(DEALFLUX_WITH_EPETRA) || defined(DEALFLUX_WITH_TPETRA)
#  define DEALFLUX_WITH_TRILINOS
#endif

#endif
