#ifndef dealflux_problem_data_rules_h
#define dealflux_problem_data_rules_h

#include "problem/box_survey.h"

namespace dealflux::internal
{
  /** Relative to the integral of a datum's magnitude. Where a finer rule
   * changes less, the usual rule stands. */
  constexpr double quadrature_slack = 1e-4;

  /**
   * A CellPart, cut into boxes in which Gauss rules resolve its data. The few
   * boxes where they do not are *open*, and have a doubt.
   */
  template <int dim>
  struct Partition
  {
    struct Leaf
    {
      Box<dim> box;
      /** For each datum. */
      std::array<Finding, 3> findings;
      /** Of an open box, if there are any. */
      std::shared_ptr<const TensorBounds<dim>> bounds = {};
    };

    /** With @p n Gauss points along each axis of a box, or fewer where that is
     * enough. */
    std::vector<PartPoint<dim>>
    points(const unsigned int n) const;

    /** The same as a rule on the reference cell, if the part is a cell. */
    dealii::Quadrature<dim>
    cell_rule(const unsigned int n) const;

    /** The least and the greatest factor on a sample @p K of the first datum,
     * between which all its values in a box lie. */
    std::pair<double, double>
    factors(const unsigned int                     box,
            const dealii::SymmetricTensor<2, dim> &K) const;

    /** How far the rule may miss the mean of the first datum, if that is a
     * scalar. */
    double
    leftover() const;

    CellPart<dim>     part;
    std::vector<Leaf> leaves;
    /** False if a datum has no value somewhere. The boxes are then of no use.
     */
    bool is_defined = true;
    /** Empty, unless a datum has no finite bound; and where that is so. */
    std::string        obstacle       = {};
    dealii::Point<dim> obstacle_place = {};
  };

  /** Finds the cells or faces whose data a Gauss rule does not resolve, and
   * cuts them up. */
  template <int dim>
  class DataRules
  {
  public:
    struct Settings
    {
      /** As for BoxSurvey. */
      unsigned int degree = 1;
      /** The mean doubt that may be left in a part, relative to the variation
       * of the data there. */
      double tolerance = 1e-4;
      /** For all parts together, besides a few for each cell of the mesh. */
      double n_boxes = 2e4;
      /** A size of the scalar data, against which tiny doubts do not count. */
      double scale = 0;
    };

    /** The part with a given number, or nothing if that number is left out. */
    using Parts =
      std::function<std::optional<CellPart<dim>>(const unsigned int)>;

    /** Collective. Refers to the mesh and the data, of which there are at most
     * three. A tensor must come first. */
    DataRules(const FlatMesh<dim>    &mesh,
              std::vector<Datum<dim>> data,
              const unsigned int      n_parts,
              const Parts            &parts,
              const Settings         &settings);

    /** Collective. For the owned cells that are active, or for all if @p
     * is_active is null. */
    DataRules(const FlatMesh<dim>             &mesh,
              std::vector<Datum<dim>>          data,
              const std::vector<std::uint8_t> *is_active,
              const Settings                  &settings);

    /** Collective. For the boundary faces that have this id, and belong to
     * active, owned cells. They go by their numbers in
     * FlatMesh::boundary_faces. */
    DataRules(const FlatMesh<dim>             &mesh,
              const ScalarField<dim>          &value,
              const dealii::types::boundary_id id,
              const std::vector<std::uint8_t> &is_active,
              const Settings                  &settings);

    /** Null if the usual rule serves the part, or must. */
    const Partition<dim> *
    find(const unsigned int number) const
    {
      const auto entry = partitions.find(number);
      return entry != partitions.end() && entry->second.is_defined ?
               &entry->second :
               nullptr;
    }

    /** Cut up one more part, such as an edge. */
    Partition<dim>
    resolve(const CellPart<dim> &part) const;

    /** Collective. Which datum has no finite bound, and where; or nothing. */
    std::string
    obstacle() const;

    /** The datum's kind, and its Expression's name if it has one on that cell.
     */
    std::string
    name(const unsigned int datum, const unsigned int cell) const;

    std::map<unsigned int, Partition<dim>> partitions;
    /** On all ranks: the number of partitions, and whether samples alone speak
     * for some datum. */
    double n_partitions = 0;
    bool   is_sampled   = false;

  private:
    /** Of the tolerance: what a doubt in a box costs, for each datum. */
    using Weights = std::array<std::array<double, 2>, 3>;
    using Leaf    = typename Partition<dim>::Leaf;

    Leaf
    examine(const Box<dim> &box) const;

    Weights
    weigh(const std::vector<Leaf> &leaves) const;

    double
    badness(const Leaf &leaf, const Weights &weights) const;

    bool
    can_split(const Leaf &leaf) const;

    std::array<Leaf, 2>
    best_halves(const Leaf        &leaf,
                const Weights     &weights,
                const unsigned int n_axes) const;

    /** Bounds the open boxes, or finds the obstacle. */
    void
    close(Partition<dim> &partition) const;

    const FlatMesh<dim>          &mesh;
    const std::vector<Datum<dim>> data;
    const Settings                settings;
    mutable BoxSurvey<dim>        survey;
    /** For each datum, the doubt below which a box is resolved. */
    std::array<double, 3> negligible{};
    std::size_t           boxes_per_part = 0;
  };

  /** Collective. Of the texts of all ranks, that whose place comes first; empty
   * if all are. */
  template <int dim>
  std::string
  first_by_place(const std::string        &text,
                 const dealii::Point<dim> &place,
                 const MPI_Comm            communicator);

  /** Whether @p a comes before @p b, by x, then y, then z. */
  template <int dim>
  bool
  comes_first(const dealii::Point<dim> &a, const dealii::Point<dim> &b)
  {
    return std::tuple(a[0], a[1], a[dim - 1]) <
           std::tuple(b[0], b[1], b[dim - 1]);
  }
} // namespace dealflux::internal

#endif
