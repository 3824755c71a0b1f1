#ifndef dealflux_problem_units_h
#define dealflux_problem_units_h

namespace dealflux
{
  /** Common units, in SI. */
  namespace units
  {
    /** A foot, in m. */
    constexpr double foot = 0.3048;
    /** A darcy, in square metres. */
    constexpr double darcy = 1e-7 / 101325;
    /** A millidarcy, in square metres. */
    constexpr double millidarcy = 1e-3 * darcy;
    /** A bar, in Pa. */
    constexpr double bar = 1e5;
    /** A pound per square inch, in Pa. */
    constexpr double psi = 0.45359237 * 9.80665 / (0.0254 * 0.0254);
    /** A centipoise, in Pa s. */
    constexpr double centipoise = 1e-3;
    /** A day, in s. */
    constexpr double day = 86400;
  } // namespace units

  /**
   * The units in which a model's numbers are given, each as its size in SI. The
   * numbers are not converted. Instead, the constant that Darcy's law has in
   * these units goes into Problem::viscosity. Results then come in the same
   * units, velocities in length per time.
   */
  struct UnitSystem
  {
    /** The unit of length, in m. */
    double length = 1;
    /** The unit of permeability, in square metres. */
    double permeability = 1;
    /** The unit of pressure, in Pa. */
    double pressure = 1;
    /** The unit of viscosity, in Pa s. */
    double viscosity = 1;
    /** The unit of time, in s. */
    double time = 1;

    /**
     * Compute the viscosity that makes Darcy's law hold in these units.
     *
     * @param mu The fluid's viscosity, in this system's unit.
     * @return The value for Problem::viscosity.
     */
    constexpr double
    problem_viscosity(const double mu) const
    {
      return mu * viscosity * length * length /
             (permeability * pressure * time);
    }

    /**
     * Convert a specific weight from SI to these units.
     *
     * @param rho_g The fluid's density times gravity, in Pa/m.
     * @return The magnitude of Problem::specific_weight in these units.
     */
    constexpr double
    problem_specific_weight(const double rho_g) const
    {
      return rho_g * length / pressure;
    }
  };
} // namespace dealflux

#endif
