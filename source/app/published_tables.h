#ifndef dealflux_app_published_tables_h
#define dealflux_app_published_tables_h

#include <deal.II/base/mpi.h>

#include <ostream>
#include <string>
#include <vector>

namespace dealflux::internal
{
  /** A table of errors from one of the four papers, beside our own. */
  struct PublishedTable
  {
    struct Column
    {
      std::string name;
      /** As printed, so that their digits are known. */
      std::vector<std::string> published;
      /** May be shorter. */
      std::vector<double> computed;
    };

    /** "wheeler-yotov 5.1", and so on. */
    std::string key;
    std::string title;
    /** The conventions and misprints. */
    std::string notes;
    /** Each row's number of cells along a side. */
    std::vector<unsigned int> sizes;
    std::vector<Column>       columns;
  };

  /** Collective. All tables whose key begins with @p prefix, up to @p max_size.
   */
  std::vector<PublishedTable>
  recompute_published_tables(const std::string &prefix,
                             const unsigned int max_size,
                             const MPI_Comm     communicator);

  /** The page `doc/published-tables.md`. */
  void
  print_published_tables(const std::vector<PublishedTable> &tables,
                         std::ostream                      &out);
} // namespace dealflux::internal

#endif
