// The fluid, boundary conditions, sources and wells.

#include <dealflux/problem/units.h>

#include <boost/algorithm/string/case_conv.hpp>

#include <set>

#include "exact_flow.h"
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
             const Scope                                      &scope,
             std::vector<std::function<double(const double)>> &list)
    {
      list.push_back(parse_history(key, text, scope));
      return scope.clock ? 0 : list.back()(0);
    }

    template <int dim>
    void
    describe_boundary(const Parameters &p, Model<dim> &model)
    {
      using Condition                  = BoundaryCondition<dim>;
      const PartNames         &names   = model.boundaries;
      const Scope             &scope   = model.scope;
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
              [&](const std::string &key, const std::string &value) {
                return Condition::pressure(
                  is_exact(value) ? exact_pressure(key, p, model) :
                                    parse_expression<dim>(key, value, scope));
              });
      add_all("Boundary/Flux",
              p.boundary.flux,
              [&](const std::string &key, const std::string &value) {
                return Condition::flux(
                  is_exact(value) ? exact_outflow(key, model) :
                                    parse_expression<dim>(key, value, scope));
              });
      add_all("Boundary/Robin",
              p.boundary.robin,
              [&](const std::string &key, const std::string &value) {
                const std::vector<std::string> parts = split(value, ',');
                const double                   alpha =
                  parts.size() == 2 ? parse_constant(key, parts[0], scope) : 0;
                if (!(alpha > 0))
                  refuse(key,
                         ": ",
                         in_quotes(value),
                         " is not \"alpha, g\" with a positive alpha.");
                if (!is_exact(parts[1]))
                  return Condition::robin(
                    alpha, parse_expression<dim>(key, parts[1], scope));
                return Condition::robin(
                  alpha,
                  [alpha,
                   inside  = exact_pressure(key, p, model),
                   outflow = exact_outflow(key, model)](
                    const typename ScalarField<dim>::Cell &cell,
                    const Point<dim>                      &x) {
                    return inside(cell, x) - outflow(cell, x) / alpha;
                  });
              });
      if (p.exact.derive && !rest)
        rest = Condition::pressure(
          exact_pressure("Exact solution/Derive", p, model));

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
             schedule(key, drop, scope, model.schedule.pressure_drops)});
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
      well.name  = name;
      well.start = parse_point<dim>(key, items["position"], model.scope);
      well.end   = dim == 3 ? parse_point<dim>(key, items["end"], model.scope) :
                              well.start;
      well.radius  = parse_constant(key, items["radius"], model.scope);
      well.skin    = items.count("skin") > 0 ?
                       parse_constant(key, items["skin"], model.scope) :
                       0;
      well.control = items.count("rate") > 0 ? Well<dim>::Control::rate :
                                               Well<dim>::Control::pressure;
      well.target =
        schedule(key,
                 items[items.count("rate") > 0 ? "rate" : "pressure"],
                 model.scope,
                 model.schedule.well_targets);
      return well;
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
    const Scope  &scope   = model.scope;
    Problem<dim> &problem = model.problem;

    problem.viscosity = problem_viscosity(p);
    if (!p.fluid.gravity.empty() && p.fluid.gravity.size() != dim)
      refuse("Fluid/Gravity needs ", dim, " numbers.");
    for (unsigned int d = 0; d < p.fluid.gravity.size(); ++d)
      problem.specific_weight[d] = unit_system(p).problem_specific_weight(
        p.fluid.density * p.fluid.gravity[d]);


    problem.source = parse_expression<dim>(
      "Source/Expression", p.source.empty() ? "0" : p.source, scope);
    problem.absorption =
      parse_expression<dim>("Absorption/Expression",
                            p.absorption.empty() ? "0" : p.absorption,
                            scope.without_time());
    describe_exact_solution(p, model);
    describe_boundary(p, model);
    for (const auto &[position, rate] :
         split_pairs("Source/Points", p.point_sources))
      problem.point_sources.push_back(
        {parse_point<dim>("Source/Points", position, scope),
         schedule("Source/Points", rate, scope, model.schedule.point_rates)});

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


    for (const std::string &point : split(p.output.probes, ';'))
      model.probes.push_back(parse_point<dim>("Output/Probes", point, scope));
  }

  template void
  describe_flow(const Parameters &, Model<2> &);
  template void
  describe_flow(const Parameters &, Model<3> &);
} // namespace dealflux::app
