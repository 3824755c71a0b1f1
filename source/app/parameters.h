#ifndef dealflux_app_parameters_h
#define dealflux_app_parameters_h

#include <deal.II/base/parameter_handler.h>

#include <filesystem>
#include <set>
#include <string>
#include <vector>

namespace dealflux::app
{
  constexpr unsigned int most_cycles = 1000;

  /** The settings of one run. parameters.cc documents each. */
  struct Parameters
  {
    std::string  method = "automatic", task = "flow", experiment = "none";
    unsigned int degree = 1;
    std::string  definitions;
    /** Names from the keys "Definitions/NAME" that only an experiment can
     * define. */
    std::vector<std::string> names_of_experiment;

    struct
    {
      std::vector<unsigned int> cells;
      std::vector<double>       size, origin;
      std::string  lines, shape = "none", angle, saved, refine_where;
      unsigned int local_refinements = 1;
      std::string  cell_type = "hypercube", distortion = "none", file;
      unsigned int refinements = 0, seed = 1;
      double       amplitude = 0.2;
    } mesh;

    struct
    {
      std::string expression, file, regions, field = "none";
    } permeability;

    struct
    {
      std::string pressure, flux, robin, periodic;
    } boundary;

    std::string source = "0", point_sources, absorption = "0", wells;

    struct
    {
      double              viscosity = 1, density = 1;
      std::vector<double> gravity;
    } fluid;

    struct
    {
      std::string length = "m", permeability = "m2", pressure = "Pa",
                  viscosity = "Pa s", time = "s";
      /** Whether the user has chosen one, be it the default. */
      bool are_named = false;
    } units;

    struct
    {
      std::string pressure, velocity;
      bool        derive = false;
    } exact;

    struct
    {
      std::string source_rule = "gauss", permeability_rule = "automatic",
                  rotated_q1 = "nonparametric";
    } discretization;

    struct
    {
      std::string  preconditioner = "automatic";
      double       tolerance = 1e-10, mass_balance_tolerance = 1e-9;
      unsigned int max_iterations = 2000, threads = 1;
    } solver;

    struct
    {
      unsigned int cycles = 0, max_cells = 2000000, potential_degree = 2;
      double       tolerance = 0, refine_fraction = 0.5, coarsen_fraction = 0;
      std::string  marking = "bulk", indicator = "bound", goal_boundary,
                  goal_well, goal_region;
      bool replicates_mesh = false;
    } adaptivity;

    struct
    {
      unsigned int levels = 4;
      std::string  meshes = "refined";
    } convergence;

    struct
    {
      std::string         storage = "1", initial_pressure = "0";
      double              end_time = 1, tolerance = 0;
      unsigned int        steps = 10, output_interval = 1;
      std::vector<double> output_times;
    } transient;

    struct
    {
      std::string  sides            = "no-flow";
      bool         bounds           = true;
      unsigned int potential_degree = 0;
    } upscaling;

    struct
    {
      std::string directory = "output", layout = "points", probes;
      bool        fields = true, mesh = false, latex = false;
    } output;
  };

  /** Binds each key to its member of Parameters, and fills them from text. */
  class ParameterReader
  {
  public:
    explicit ParameterReader(Parameters &parameters);

    /** Paths in the file are relative to it. */
    void
    read_file(const std::filesystem::path &path);

    /** The text of a file whose @p path serves for messages and includes. */
    void
    read_text(const std::string &text, const std::filesystem::path &path);

    /** From "Section/Key = value". A message begins with the @p option. */
    void
    read_assignment(const std::string &assignment,
                    const std::string &option = "--set");

    /** The key as the manual spells it. Refuses one that does not exist. */
    std::string
    spelling_of(const std::string &key, const std::string &place) const;

    /** A commented parameter file with the present values. */
    void
    print(std::ostream &out) const;

    /** The page `doc/parameters.md`. */
    void
    print_reference(std::ostream &out) const;

  private:
    enum class Kind
    {
      text,
      numbers,
      word,
      path
    };

    struct Entry
    {
      std::string key, default_value, allowed, documentation;
      Kind        kind;
    };

    /** Takes a key's name within its section, and its full documentation. */
    using Binder =
      std::function<void(const std::string &, const std::string &)>;

    void
    add_entry(const std::string &key,
              const std::string &documentation,
              const Kind         kind,
              const std::string &allowed,
              const Binder      &bind);

    template <typename T>
    void
    declare(const std::string                   &key,
            T                                   &member,
            const std::string                   &documentation,
            const dealii::Patterns::PatternBase &pattern,
            const Kind                           kind,
            const std::string                   &allowed)
    {
      add_entry(key,
                documentation,
                kind,
                allowed,
                [&](const std::string &name, const std::string &text) {
                  handler.add_parameter(name, member, text, pattern);
                });
    }

    // One for each kind of value.
    void
    text(const char *key, std::string &member, const char *documentation);
    void
    path(const char *key, std::string &member, const char *documentation);
    void
    choice(const char        *key,
           std::string       &member,
           const std::string &options,
           const char        *documentation);
    void
    flag(const char *key, bool &member, const char *documentation);
    void
    count(const char   *key,
          unsigned int &member,
          const int     low,
          const int     high,
          const char   *documentation);
    void
    positive(const char *key, double &member, const char *documentation);
    void
    fraction(const char *key, double &member, const char *documentation);

    // One for each group of keys.
    void
    declare_task(Parameters &p);
    void
    declare_mesh(Parameters &p);
    void
    declare_rock(Parameters &p);
    void
    declare_conditions(Parameters &p);
    void
    declare_fluid_and_units(Parameters &p);
    void
    declare_exact_solution(Parameters &p);
    void
    declare_numerics(Parameters &p);
    void
    declare_refinement(Parameters &p);
    void
    declare_transient(Parameters &p);
    void
    declare_upscaling(Parameters &p);
    void
    declare_output(Parameters &p);

    /** @p place begins each message. */
    void
    set(const std::string           &key,
        std::string                  value,
        const std::string           &place,
        const std::filesystem::path &directory);

    void
    read_lines(const std::string           &text,
               const std::filesystem::path &path,
               std::vector<std::string>    &sections,
               const unsigned int           depth);

    dealii::ParameterHandler handler;
    unsigned int             n_includes = 0;
    std::vector<Entry>       entries;
    std::set<std::string>    unit_keys;
    Parameters              &bound;
  };
} // namespace dealflux::app

#endif
