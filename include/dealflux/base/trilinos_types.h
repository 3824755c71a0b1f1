#ifndef dealflux_base_trilinos_types_h
#define dealflux_base_trilinos_types_h

// Declares deal.II's Trilinos matrix and vector with the fewest includes.

#include <deal.II/base/config.h>

#if DEAL_II_VERSION_GTE(9, 8, 0)
// They may be aliases of the Tpetra classes.
#  include <deal.II/lac/trilinos_tpetra_to_trilinos_wrappers.h>
#else
namespace dealii::TrilinosWrappers
{
  class SparseMatrix;
  namespace MPI
  {
    class Vector;
  }
} // namespace dealii::TrilinosWrappers
#endif

#endif
