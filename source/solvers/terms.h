#ifndef dealflux_solvers_terms_h
#define dealflux_solvers_terms_h

#include <cstdint>

#include "base/compressed_lists.h"

namespace dealflux::internal
{
  /** What ties a DoF of a cell or a block to an unknown of a sparse system. */
  struct Term
  {
    enum class Kind : std::uint8_t
    {
      /** The DoF is the sum of its terms, each a weight times an unknown. */
      kept,
      /** The DoF has this weight in the equation of a multiplier. */
      multiplier,
      /** The DoF is given, and has no unknown. */
      fixed
    };
    static constexpr std::uint8_t no_flux = 255;

    Term(const unsigned int column,
         const std::size_t  dof,
         const double       weight,
         const Kind         kind = Kind::kept,
         const std::uint8_t flux = no_flux)
      : column(column)
      , dof(dof)
      , kind(kind)
      , flux(flux)
      , weight(weight)
    {}

    unsigned int  column;
    std::uint16_t dof;
    Kind          kind;
    /** The component of the flux that a multiplier is a pressure for. */
    std::uint8_t flux;
    double       weight;
  };

  /** The DoFs of a block: each is a given part plus unknowns. */
  struct Ports
  {
    void
    clear()
    {
      given.clear();
      terms.clear();
    }

    /** Add a term to the DoF whose given part comes next. */
    void
    add_term(const unsigned int column, const double weight)
    {
      terms.emplace_back(column, given.size(), weight);
    }

    void
    list_columns(CompressedLists &blocks) const
    {
      for (const Term &term : terms)
        blocks.entries.push_back(term.column);
      blocks.close();
    }

    /** For the unknowns @p x, and the given parts times a factor. */
    void
    evaluate(const double        *x,
             const double         factor,
             std::vector<double> &values) const
    {
      values.assign(given.size(), 0.);
      for (const Term &term : terms)
        values[term.dof] += term.weight * x[term.column];
      for (std::size_t i = 0; i < given.size(); ++i)
        values[i] += factor * given[i];
    }

    std::vector<double> given;
    std::vector<Term>   terms;
  };

} // namespace dealflux::internal

#endif
