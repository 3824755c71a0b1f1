#ifndef dealflux_io_eclipse_tokens_h
#define dealflux_io_eclipse_tokens_h

#include <dealflux/base/exceptions.h>

#include <list>
#include <map>

#include "io/text_input.h"

namespace dealflux::internal
{
  /** The words of an Eclipse deck, through its INCLUDE files and without
   * comments. */
  class EclipseTokens
  {
  public:
    EclipseTokens(std::string text, const std::filesystem::path &path)
    {
      open(std::move(text), path);
    }

    /** The next word; empty at the end of a file. A slash ends its line. */
    std::string_view
    next()
    {
      File &file = files.back();
      for (;;)
        {
          file.line.remove_prefix(
            std::min(file.line.size(), file.line.find_first_not_of(" \t,")));
          if (!file.line.empty() && file.line.substr(0, 2) != "--")
            break;
          if (file.rest.empty())
            return file.line = {};
          file.line = take_line(file.rest);
          ++file.line_number;
        }

      if (file.line[0] == '/')
        {
          file.line = {};
          return "/";
        }
      if (file.line[0] == '\'' || file.line[0] == '"')
        return take_word(file.line);

      std::string_view word =
        file.line.substr(0, file.line.find_first_of(" \t,/"));
      word = word.substr(0, word.find("--"));
      file.line.remove_prefix(word.size());
      return word;
    }

    /** As next(), but goes on with the including file at the end of one. */
    std::string_view
    next_keyword()
    {
      std::string_view word = next();
      for (; word.empty() && files.size() > 1; word = next())
        files.pop_back();
      return word;
    }

    /** The argument of INCLUDE, whose slashes belong to it. */
    void
    include_next()
    {
      File                  &file  = files.back();
      const std::string_view first = next();
      std::string            name(first);
      if (!file.line.empty() && file.line[0] == '/' &&
          first.data() + first.size() == file.line.data())
        name += take_word(file.line);
      if (name.size() > 1 && name.back() == '/')
        name.pop_back();
      else if (name.empty() || name == "/" || next() != "/")
        fail("INCLUDE needs a file name in quotes, and a slash.");
      if (name[0] == '$')
        {
          const std::string alias =
            name.substr(1, name.find_first_of("/\\") - 1);
          if (aliases.count(alias) > 0)
            name.replace(0, alias.size() + 1, aliases.at(alias));
        }
      std::replace(name.begin(), name.end(), '\\', '/');

      // Eclipse looks beside the main deck; people also write paths from the
      // includer.
      std::error_code       ignored;
      std::filesystem::path path = files.front().path.parent_path() / name;
      if (!std::filesystem::exists(path, ignored))
        path = file.path.parent_path() / name;
      for (const File &other : files)
        if (std::filesystem::equivalent(path, other.path, ignored))
          fail("INCLUDE forms a cycle: ", path.string(), " includes itself.");
      if (++n_includes > max_includes)
        fail("there are more than ", max_includes, " INCLUDE files.");
      if (!std::filesystem::is_regular_file(path, ignored))
        fail("INCLUDE cannot find the file ",
             path.string(),
             name[0] == '$' ? ". PATHS has no such alias." : ".");
      open(read_text(path), path);
    }

    /** The records of PATHS. */
    void
    read_aliases()
    {
      for (std::string_view alias; (alias = next()) != "/";)
        {
          const std::string_view folder = next();
          if (alias.empty() || folder.empty() || folder == "/" || next() != "/")
            fail("a record of PATHS needs an alias, a folder in quotes, and a "
                 "slash.");
          aliases[std::string(alias)] = folder;
        }
    }

    void
    end_file()
    {
      files.back().line = files.back().rest = {};
    }

    std::string_view
    rest_of_line() const
    {
      return trimmed(files.back().line.substr(0, files.back().line.find("--")));
    }

    void
    skip_line()
    {
      files.back().line = {};
    }

    /** Skip the line after this one, and return it without its comment. */
    std::string_view
    take_next_line()
    {
      files.back().line = take_line(files.back().rest);
      ++files.back().line_number;
      const std::string_view line = rest_of_line();
      skip_line();
      return line;
    }

    std::string
    place() const
    {
      return message(
        files.back().path.string(), ", line ", files.back().line_number);
    }

    template <typename... Parts>
    [[noreturn]] void
    fail(const Parts &...parts) const
    {
      refuse(place(), ": ", parts...);
    }

  private:
    struct File
    {
      std::filesystem::path path;
      std::string           text;
      std::string_view      rest, line;
      std::size_t           line_number;
    };

    void
    open(std::string text, const std::filesystem::path &path)
    {
      files.push_back({path, std::move(text), {}, {}, 0});
      files.back().rest = files.back().text;
    }

    static constexpr unsigned int max_includes = 1000;

    std::list<File>                    files;
    unsigned int                       n_includes = 0;
    std::map<std::string, std::string> aliases;
  };
} // namespace dealflux::internal

#endif
