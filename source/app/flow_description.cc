// The fluid, boundary conditions, sources, wells and exact solution.

#include <dealflux/problem/units.h>

#include <boost/algorithm/string/case_conv.hpp>

#include <set>

#include "expressions.h"
#include "io/text_input.h"
#include "model.h"

namespace dealflux::app
{
  using namespace dealii;
  using internal::in_quotes;
  using internal::refuse;

  namespace
  {
    UnitSystem
    unit_system(const Parameters &p)
    {
      const std::map<std::string, double> in_si = {{"m", 1},
                                                   {"ft", units::foot},
                                                   {"cm", 0.01},
                                                   {"m2", 1},
                                                   {"mD", units::millidarcy},
                                                   {"D", units::darcy},
                                                   {"Pa", 1},
                                                   {"kPa", 1e3},
                                                   {"MPa", 1e6},
                                                   {"bar", units::bar},
                                                   {"psi", units::psi},
                                                   {"atm", 101325},
                                                   {"Pa s", 1},
                                                   {"cP", units::centipoise},
                                                   {"s", 1},
                                                   {"day", units::day}};
      return {in_si.at(p.units.length),
              in_si.at(p.units.permeability),
              in_si.at(p.units.pressure),
              in_si.at(p.units.viscosity),
              in_si.at(p.units.time)};
    }

    /** The value of a steady run. In a transient run the schedule counts, and
     * the number is appended to its @p list. */
    double
    schedule(const std::string                                &key,
             const std::string                                &text,
             const Time                                       &time,
             std::vector<std::function<double(const double)>> &list)
    {
      list.push_back(parse_history(key, text, time));
      return time ? 0 : list.back()(0);
    }

    template <int dim>
    void
    describe_boundary(const Parameters &p, Model<dim> &model)
    {
      using Condition                  = BoundaryCondition<dim>;
      const PartNames         &names   = model.boundaries;
      const Time              &time    = model.clock;
      Problem<dim>            &problem = model.problem;
      std::set<unsigned int>   taken;
      std::optional<Condition> rest;
      const auto take = [&](const std::string &key, const std::string &name) {
        std::vector<unsigned int> ids = names.ids(key, name, "boundary");
        for (const unsigned int id : ids)
          if (!taken.insert(id).second)
            refuse(key,
                   ": the boundary ",
                   in_quotes(name),
                   ", or a part of it, already has a condition.");
        return ids;
      };
      const auto add_all = [&](const std::string &key,
                               const std::string &text,
                               const auto        &parse) {
        for (const auto &[name, value] :
             split_pairs(key, names.with_tags(text)))
          if (const Condition condition = parse(key, value);
              !names.means_all(name))
            for (const unsigned int id : take(key, name))
              problem.boundary[id] = condition;
          else if (std::exchange(rest, condition))
            refuse(key, ": \"all\" already has a condition.");
      };

      add_all("Boundary/Pressure",
              p.boundary.pressure,
              [time](const std::string &key, const std::string &value) {
                return Condition::pressure(
                  parse_expression<dim>(key, value, time));
              });
      add_all("Boundary/Flux",
              p.boundary.flux,
              [time](const std::string &key, const std::string &value) {
                return Condition::flux(parse_expression<dim>(key, value, time));
              });
      add_all("Boundary/Robin",
              p.boundary.robin,
              [time](const std::string &key, const std::string &value) {
                const std::vector<std::string> parts = split(value, ',');
                if (parts.size() != 2 || !(parse_constant(key, parts[0]) > 0))
                  refuse(key,
                         ": ",
                         in_quotes(value),
                         " is not \"alpha, g\" with a positive alpha.");
                return Condition::robin(
                  parse_constant(key, parts[0]),
                  parse_expression<dim>(key, parts[1], time));
              });

      const std::string key = "Boundary/Periodic";
      for (const auto &[both, drop] :
           split_pairs(key, names.with_tags(p.boundary.periodic)))
        {
          std::vector<unsigned int> ids;
          for (const std::string &name : split(both, ','))
            for (const unsigned int id : take(key, name))
              ids.push_back(id);
          if (ids.size() != 2 || split(both, ',').size() != 2)
            refuse(key,
                   ": ",
                   in_quotes(both),
                   " is not two boundaries that overlap no others.");
          problem.periodic.push_back(
            {ids[0],
             ids[1],
             schedule(key, drop, time, model.schedule.pressure_drops)});
        }

      for (const NamedPart &part : names.parts)
        for (const unsigned int id : part.ids)
          if (rest && taken.count(id) == 0)
            problem.boundary[id] = *rest;
    }

    template <int dim>
    Well<dim>
    parse_well(const std::string &name,
               const std::string &definition,
               Model<dim>        &model)
    {
      const std::string key = "Wells/Definitions, well " + in_quotes(name);
      const std::vector<std::string> known = {
        "position", "end", "radius", "skin", "rate", "pressure"};
      std::map<std::string, std::string> items;
      std::string                        last;
      for (const std::string &item : split(definition, ','))
        if (const std::size_t equals = item.find('=');
            equals != std::string::npos)
          {
            last = boost::to_lower_copy(
              std::string(internal::trimmed(item.substr(0, equals))));
            if (std::find(known.begin(), known.end(), last) == known.end())
              refuse(key,
                     ": there is no item ",
                     in_quotes(last),
                     '.',
                     internal::suggestion(last, known));
            if (!items.emplace(last, item.substr(equals + 1)).second)
              refuse(key, ": ", in_quotes(last), " is given twice.");
          }
        else if (last == "position" || last == "end")
          items[last] += ' ' + item;
        else
          refuse(key, ": ", in_quotes(item), " is not \"item = value\".");

      if (items.count("position") == 0 || items.count("radius") == 0 ||
          items.count("rate") + items.count("pressure") != 1 ||
          items.count("end") != dim - 2)
        refuse(key,
               " needs a position, ",
               dim == 3 ? "an end" : "no end",
               ", a radius, and either a rate or a pressure.");

      Well<dim> well;
      well.name   = name;
      well.start  = parse_point<dim>(key, items["position"]);
      well.end    = dim == 3 ? parse_point<dim>(key, items["end"]) : well.start;
      well.radius = parse_constant(key, items["radius"]);
      well.skin =
        items.count("skin") > 0 ? parse_constant(key, items["skin"]) : 0;
      well.control = items.count("rate") > 0 ? Well<dim>::Control::rate :
                                               Well<dim>::Control::pressure;
      well.target =
        schedule(key,
                 items[items.count("rate") > 0 ? "rate" : "pressure"],
                 model.clock,
                 model.schedule.well_targets);
      return well;
    }

    template <int dim>
    void
    describe_exact_solution(const Parameters   &p,
                            const Time         &time,
                            ExactSolution<dim> &exact)
    {
      const auto parse =
        [&](const char *key, const std::string &text, const unsigned int n) {
          Expression<dim> expression = parse_expression<dim>(key, text, time);
          if (expression.n_components != n)
            refuse(key,
                   " needs ",
                   n,
                   n == 1 ? " expression" :
                            " expressions with \";\" between them",
                   ", not ",
                   expression.n_components,
                   '.');
          return expression;
        };
      if (!p.exact.pressure.empty())
        exact.pressure =
          [pressure = parse("Exact solution/Pressure", p.exact.pressure, 1)](
            const Point<dim> &x) { return pressure.value(x); };
      if (!p.exact.velocity.empty())
        exact.velocity =
          [velocity = parse("Exact solution/Velocity", p.exact.velocity, dim),
           values   = Vector<double>(dim)](const Point<dim> &x) mutable {
            velocity.vector_value(x, values);
            return Tensor<1, dim>(ArrayView<const double>(values.begin(), dim));
          };
    }
  } // namespace

  double
  problem_viscosity(const Parameters &p)
  {
    return unit_system(p).problem_viscosity(p.fluid.viscosity);
  }

  template <int dim>
  void
  describe_flow(const Parameters &p, Model<dim> &model)
  {
    if (p.task == "transient")
      model.clock = std::make_shared<Clock>();
    const Time   &time    = model.clock;
    Problem<dim> &problem = model.problem;

    problem.viscosity = problem_viscosity(p);
    if (!p.fluid.gravity.empty() && p.fluid.gravity.size() != dim)
      refuse("Fluid/Gravity needs ", dim, " numbers.");
    for (unsigned int d = 0; d < p.fluid.gravity.size(); ++d)
      problem.specific_weight[d] = unit_system(p).problem_specific_weight(
        p.fluid.density * p.fluid.gravity[d]);

    describe_boundary(p, model);
    problem.source = parse_expression<dim>(
      "Source/Expression", p.source.empty() ? "0" : p.source, time);
    problem.absorption = parse_expression<dim>(
      "Absorption/Expression", p.absorption.empty() ? "0" : p.absorption);
    for (const auto &[position, rate] :
         split_pairs("Source/Points", p.point_sources))
      problem.point_sources.push_back(
        {parse_point<dim>("Source/Points", position),
         schedule("Source/Points", rate, time, model.schedule.point_rates)});

    std::set<std::string> well_names;
    for (const auto &[name, definition] :
         split_pairs("Wells/Definitions", p.wells))
      {
        if (!well_names.insert(name).second)
          refuse("Wells/Definitions: there are two wells named ",
                 in_quotes(name),
                 '.');
        problem.wells.push_back(parse_well(name, definition, model));
      }

    describe_exact_solution(p, time, model.exact);
    for (const std::string &point : split(p.output.probes, ';'))
      model.probes.push_back(parse_point<dim>("Output/Probes", point));
  }

  template void
  describe_flow(const Parameters &, Model<2> &);
  template void
  describe_flow(const Parameters &, Model<3> &);
} // namespace dealflux::app
