#ifndef dealflux_adaptivity_cargo_h
#define dealflux_adaptivity_cargo_h

#include <deal.II/fe/fe.h>

#include "grid/bisection.h"

namespace dealflux::internal
{
  /** From a function's values at @p places, which have the weights of @p
   * rule, to the coefficients of its L2 projection. */
  template <int dim>
  dealii::FullMatrix<double>
  projection_from_points(const dealii::FiniteElement<dim>      &fe,
                         const dealii::Quadrature<dim>         &rule,
                         const std::vector<dealii::Point<dim>> &places);

  /** Functions that a MeshAdapter moves, with a polynomial on each cell. */
  template <int dim>
  struct Cargo
  {
    /** The basis on hypercubes and on simplices, which must span the constants.
     * Null stands for one constant. */
    std::array<std::shared_ptr<const dealii::FiniteElement<dim>>, 2> elements{};
    /** The room for the coefficients of one function on one cell, and the
     * number of functions. */
    std::size_t room = 1, n_functions = 1;
    /** By active_cell_index(), function and coefficient. */
    std::vector<double> *values = nullptr;
    /** Collective. For the present mesh, by active_cell_index() and basis
     * function: the weighted integrals. */
    std::function<std::vector<double>()> weigh{};
    /** If not, children get their parent's value, and a parent the weighted
     * mean. */
    bool keeps_mass = true;
  };

  /** A Cargo on its way through one change of the mesh. */
  template <int dim>
  class Shipment
  {
  public:
    /** Collective. Weighs the cargo on the old mesh. */
    Shipment(std::shared_ptr<Cargo<dim>>       cargo,
             const dealii::Triangulation<dim> &triangulation);

    /** Add to the record @p out of a cell what it gets from the record @p in.
     * The @p placement is that of the smaller cell. */
    void
    add(const bool            is_simplex,
        const Placement<dim> &placement,
        const bool            is_merged,
        const double         *in,
        double               *out);

    /** Hand the records of the new mesh to the cargo. */
    void
    unload();

    /**
     * Collective. Give each region its old mass. The cells that came from one
     * cell have the same number in @p regions, and the others a number of their
     * own.
     */
    void
    restore_masses(const std::vector<unsigned int> &regions);

    /** A cell's record has its coefficients, the mass of each function, and the
     * integral of the weight. */
    const std::size_t stride;
    /** By active_cell_index(), and zero on the cells of other ranks. */
    std::vector<double> records;

  private:
    /** The coefficients of the constant one. */
    const dealii::Vector<double> &
    ones(const bool is_simplex);

    const dealii::FullMatrix<double> &
    matrix(const bool            is_simplex,
           const Placement<dim> &placement,
           const bool            is_merged);

    /** Sets the masses of a cell's functions, and last the integral of its
     * weight. */
    void
    measure(const dealii::CellAccessor<dim> &cell,
            const std::vector<double>       &weights,
            double                          *masses);

    const std::shared_ptr<Cargo<dim>>                         cargo;
    const dealii::Triangulation<dim>                         &triangulation;
    const std::size_t                                         n_coefficients;
    std::array<dealii::Vector<double>, 2>                     constants;
    std::map<std::vector<double>, dealii::FullMatrix<double>> matrices;
  };
} // namespace dealflux::internal

#endif
