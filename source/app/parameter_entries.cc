// How a key is bound to its member, and how the keys are printed.

#include <dealflux/base/exceptions.h>

#include <boost/algorithm/string/replace.hpp>

#include "parameters.h"

namespace dealflux::app
{
  using namespace dealii;

  void
  ParameterReader::add_entry(const std::string &key,
                             const std::string &documentation,
                             const Kind         kind,
                             const std::string &allowed,
                             const Binder      &bind)
  {
    const std::size_t slash = key.find('/');
    const std::string name  = key.substr(slash + 1);
    if (slash != std::string::npos)
      handler.enter_subsection(key.substr(0, slash));
    bind(name,
         documentation + (allowed.empty() ? "" : " Takes " + allowed + '.'));
    entries.push_back({key, handler.get(name), allowed, documentation, kind});
    if (slash != std::string::npos)
      handler.leave_subsection();
  }

  void
  ParameterReader::text(const char  *key,
                        std::string &member,
                        const char  *documentation)
  {
    declare(key, member, documentation, Patterns::Anything(), Kind::text, "");
  }

  void
  ParameterReader::path(const char  *key,
                        std::string &member,
                        const char  *documentation)
  {
    declare(key, member, documentation, Patterns::Anything(), Kind::path, "");
  }

  void
  ParameterReader::choice(const char        *key,
                          std::string       &member,
                          const std::string &options,
                          const char        *documentation)
  {
    declare(key,
            member,
            documentation,
            Patterns::Selection(options),
            Kind::word,
            "one of " + boost::replace_all_copy(options, "|", ", "));
  }

  void
  ParameterReader::flag(const char *key,
                        bool       &member,
                        const char *documentation)
  {
    declare(key,
            member,
            documentation,
            Patterns::Bool(),
            Kind::word,
            "true or false");
  }

  void
  ParameterReader::count(const char   *key,
                         unsigned int &member,
                         const int     low,
                         const int     high,
                         const char   *documentation)
  {
    declare(key,
            member,
            documentation,
            Patterns::Integer(low, high),
            Kind::numbers,
            internal::message("a whole number from ", low, " to ", high));
  }

  void
  ParameterReader::positive(const char *key,
                            double     &member,
                            const char *documentation)
  {
    declare(key,
            member,
            documentation,
            Patterns::Double(std::numeric_limits<double>::min()),
            Kind::numbers,
            "a positive number");
  }

  void
  ParameterReader::fraction(const char *key,
                            double     &member,
                            const char *documentation)
  {
    declare(key,
            member,
            documentation,
            Patterns::Double(0, 1),
            Kind::numbers,
            "a number from 0 to 1");
  }

  void
  ParameterReader::print(std::ostream &out) const
  {
    handler.print_parameters(
      out, ParameterHandler::PRM | ParameterHandler::KeepDeclarationOrder);
  }

  void
  ParameterReader::print_reference(std::ostream &out) const
  {
    out << "# Parameters\n\nThis page is the output of `build/bin/dealflux "
           "--print-reference`.\n"
           "[The program](program.md) explains the syntax of files and "
           "expressions.\n";
    std::string section = "none";
    for (const Entry &entry : entries)
      {
        const std::size_t slash = entry.key.find('/');
        if (const std::string own = slash == std::string::npos ?
                                      "Top level" :
                                      entry.key.substr(0, slash);
            own != std::exchange(section, own))
          out << "\n## " << section
              << "\n\n| Key | Default | Meaning |\n|---|---|---|\n";
        out << "| `" << entry.key << "` | "
            << (entry.default_value.empty() ? "" :
                                              '`' + entry.default_value + '`')
            << " | " << entry.documentation
            << (entry.allowed.empty() ? "" : " Takes " + entry.allowed + '.')
            << " |\n";
      }
  }
} // namespace dealflux::app
