#include "part_names.h"

#include <dealflux/base/exceptions.h>

#include "io/text_input.h"

namespace dealflux::app
{
  using internal::in_quotes;
  using internal::refuse;

  namespace
  {
    /** Tells a tag from a name that is a number. */
    constexpr char tag_mark = '#';
  } // namespace

  std::vector<unsigned int>
  PartNames::ids(const std::string &key,
                 const std::string &name,
                 const char        *kind) const
  {
    std::vector<unsigned int> by_name, by_number;
    std::vector<std::string>  names;
    std::string               list;
    for (const NamedPart &part : parts)
      {
        if (part.name == name)
          by_name.insert(by_name.end(), part.ids.begin(), part.ids.end());
        if (const std::string tag = std::to_string(part.number);
            name == tag || name == tag_mark + tag)
          by_number.insert(by_number.end(), part.ids.begin(), part.ids.end());
        list += (names.empty() ? "" : ", ") + in_quotes(part.name);
        names.push_back(part.name);
      }
    if (by_name.empty() && by_number.empty())
      refuse(key,
             ": the mesh has no ",
             kind,
             ' ',
             in_quotes(name),
             ". It has ",
             list,
             '.',
             internal::suggestion(name, names));
    return by_name.empty() ? by_number : by_name;
  }

  bool
  PartNames::has(const std::string &name) const
  {
    return std::any_of(parts.begin(), parts.end(), [&](const NamedPart &part) {
      return part.name == name || std::to_string(part.number) == name;
    });
  }

  std::string
  PartNames::with_tags(std::string text) const
  {
    std::vector<NamedPart> longest_first = parts;
    std::stable_sort(longest_first.begin(),
                     longest_first.end(),
                     [](const NamedPart &a, const NamedPart &b) {
                       return a.name.size() > b.name.size();
                     });
    for (const NamedPart &part : longest_first)
      if (part.name.find_first_of(":;,()") != std::string::npos)
        for (std::size_t i = 0;
             (i = text.find(part.name, i)) != std::string::npos;
             ++i)
          if (const auto rest = internal::trimmed(
                std::string_view(text).substr(i + part.name.size()));
              !rest.empty() && (rest[0] == ':' || rest[0] == ','))
            text.replace(
              i, part.name.size(), tag_mark + std::to_string(part.number));
    return text;
  }

  bool
  PartNames::means_all(const std::string &name) const
  {
    return name == "all" &&
           std::none_of(parts.begin(), parts.end(), [](const NamedPart &part) {
             return part.name == "all";
           });
  }
} // namespace dealflux::app
