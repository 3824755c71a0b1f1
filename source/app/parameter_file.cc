// ParameterHandler's file format, read line by line so that a message can name
// the line and suggest a key, and a path can be taken relative to its file.

#include <dealflux/base/exceptions.h>

#include <boost/algorithm/string.hpp>

#include "expressions.h"
#include "io/text_input.h"
#include "parameters.h"

namespace dealflux::app
{
  using internal::in_quotes;
  using internal::refuse;

  namespace
  {
    constexpr std::size_t largest_file   = std::size_t(1) << 24U;
    const std::string     one_definition = "Definitions/";

    /** Single spaces between words, and none around a slash. */
    std::string
    tidy(std::string_view name)
    {
      std::string result;
      for (std::string_view word; !(word = internal::take_word(name)).empty();)
        result +=
          (result.empty() || result.back() == '/' || word[0] == '/' ? "" :
                                                                      " ") +
          std::string(word);
      return result;
    }
  } // namespace

  std::string
  ParameterReader::spelling_of(const std::string &typed,
                               const std::string &place) const
  {
    const std::string key = tidy(typed);
    if (boost::istarts_with(key, one_definition))
      return one_definition +
             boost::to_lower_copy(key.substr(one_definition.size()));
    const auto entry =
      std::find_if(entries.begin(), entries.end(), [&](const Entry &known) {
        return boost::iequals(known.key, key);
      });
    if (entry == entries.end())
      {
        std::vector<std::string> keys, namesakes;
        for (const Entry &known : entries)
          {
            keys.push_back(known.key);
            if (boost::iends_with(known.key,
                                  '/' + key.substr(key.rfind('/') + 1)) ||
                boost::iends_with(key, '/' + known.key))
              namesakes.push_back(known.key);
          }
        const std::string hint = internal::suggestion(key, keys);
        refuse(place,
               ": there is no key ",
               in_quotes(key),
               '.',
               !hint.empty()      ? hint :
               !namesakes.empty() ? " Did you mean " + in_quotes(namesakes[0]) +
                                      "?" :
                                    " See --print-parameters.");
      }
    return entry->key;
  }

  void
  ParameterReader::set(const std::string           &typed_key,
                       std::string                  value,
                       const std::string           &place,
                       const std::filesystem::path &directory)
  {
    std::string key = spelling_of(typed_key, place);
    if (boost::starts_with(key, one_definition))
      {
        const std::string name = key.substr(one_definition.size());
        if (!defines(bound.definitions, name))
          bound.names_of_experiment.push_back(name);
        value = redefined(bound.definitions, name + " = " + value);
        key   = "Definitions";
      }
    const auto entry =
      std::find_if(entries.begin(), entries.end(), [&](const Entry &known) {
        return known.key == key;
      });

    if (value.size() > 1 && (value[0] == '"' || value[0] == '\'') &&
        value.find(value[0], 1) == value.size() - 1)
      value = value.substr(1, value.size() - 2);
    std::vector<std::string> words;
    if (entry->kind == Kind::path && !value.empty())
      value = (directory / value).string();
    else if (entry->kind == Kind::numbers)
      value = with_plain_exponents(value);
    else if (entry->kind == Kind::word)
      {
        boost::split(
          words,
          boost::replace_first_copy(
            boost::erase_first_copy(entry->allowed, "one of "), " or ", ","),
          boost::is_any_of(","));
        for (std::string &word : words)
          if (boost::trim(word); boost::iequals(word, value))
            value = word;
      }

    // A printed file sets all five units, whether its user meant them or not.
    if (boost::starts_with(entry->key, "Units/"))
      {
        unit_keys.insert(entry->key);
        bound.units.are_named = unit_keys.size() < 5;
      }

    std::vector<std::string> path;
    boost::split(path, entry->key, boost::is_any_of("/"));
    if (path.size() > 1)
      handler.enter_subsection(path[0]);
    try
      {
        handler.set(path.back(), value);
      }
    catch (const dealii::ExceptionBase &)
      {
        refuse(place,
               ": ",
               entry->key,
               " takes ",
               entry->allowed,
               ", not ",
               in_quotes(value),
               '.',
               internal::suggestion(value, words));
      }
    if (path.size() > 1)
      handler.leave_subsection();
  }

  void
  ParameterReader::read_assignment(const std::string &assignment,
                                   const std::string &option)
  {
    const std::size_t equals = assignment.find('=');
    if (equals == std::string::npos)
      refuse(option,
             " needs \"Section/Key = value\", not ",
             in_quotes(assignment),
             '.');
    set(assignment.substr(0, equals),
        boost::trim_copy(assignment.substr(equals + 1)),
        option,
        "");
  }

  void
  ParameterReader::read_file(const std::filesystem::path &path)
  {
    read_text(internal::read_text(path, largest_file), path);
  }

  void
  ParameterReader::read_text(const std::string           &text,
                             const std::filesystem::path &path)
  {
    std::vector<std::string> sections;
    read_lines(text, path, sections, 0);
  }

  void
  ParameterReader::read_lines(const std::string           &text,
                              const std::filesystem::path &path,
                              std::vector<std::string>    &sections,
                              const unsigned int           depth)
  {

    const std::size_t n_sections = sections.size();
    std::string_view  rest       = text;
    for (unsigned int number = 1; !rest.empty(); ++number)
      {
        const std::string place =
          internal::message(path.string(), ", line ", number);
        // Comments go first, so that one which ends in a backslash joins
        // nothing.
        const auto next_line = [&rest] {
          const std::string_view whole = internal::take_line(rest);
          return internal::trimmed(whole.substr(0, whole.find('#')));
        };
        std::string joined(next_line());
        for (; !joined.empty() && joined.back() == '\\'; ++number)
          joined.replace(joined.size() - 1, 1, next_line());

        std::string_view  line = joined;
        const std::string command =
          boost::to_lower_copy(std::string(internal::take_word(line)));
        const std::size_t equals = line.find('=');
        if (command == "subsection")
          sections.push_back(tidy(line) + '/');
        else if (command == "end" && sections.size() > n_sections &&
                 internal::trimmed(line).empty())
          sections.pop_back();
        else if (command == "set" && equals != std::string_view::npos)
          set(boost::join(sections, "") + tidy(line.substr(0, equals)),
              std::string(internal::trimmed(line.substr(equals + 1))),
              place,
              path.parent_path());
        else if (command == "include" && ++n_includes > 1000)
          refuse(place, ": there are more than 1000 includes.");
        else if (command == "include" && depth < 8)
          {
            const std::filesystem::path included =
              path.parent_path() / internal::trimmed(line);
            read_lines(internal::read_text(included, largest_file),
                       included,
                       sections,
                       depth + 1);
          }
        else if (command == "include")
          refuse(place,
                 ": the includes form a cycle, or are nested too deeply.");
        else if (!command.empty())
          refuse(place,
                 ": ",
                 in_quotes(joined),
                 " is not \"set Key = value\", \"subsection Name\", or the "
                 "\"end\" of one. A comment begins with #.");
      }
    if (sections.size() > n_sections)
      refuse(path.string(),
             ": the subsection ",
             in_quotes(sections.back().substr(0, sections.back().size() - 1)),
             " has no \"end\".");
  }
} // namespace dealflux::app
