#include <dealflux/io/mesh_file.h>

#include "io/eclipse_deck.h"
#include "io/text_input.h"

namespace dealflux
{
  MeshFile
  read_mesh(const std::filesystem::path &path)
  {
    std::string bytes = internal::read_bytes(path);

    // The second word of a Gmsh header is 1 for a binary file.
    std::string_view header = std::string_view(bytes).substr(0, 100);
    if (internal::take_word(header, " \t\r\n") == "$MeshFormat" &&
        !internal::take_word(header, " \t\r\n").empty() &&
        internal::take_word(header, " \t\r\n") == "1")
      return internal::read_gmsh(bytes, path.string());

    std::string text = internal::decode_text(std::move(bytes), path.string());
    if (const std::size_t start = text.find("$MeshFormat");
        start != std::string::npos)
      return internal::read_gmsh(text.substr(start) + '\n', path.string());
    if (!internal::looks_like_eclipse(text))
      internal::refuse(
        path.string(),
        " is neither a Gmsh mesh, which begins with $MeshFormat, nor an "
        "Eclipse grid, which has SPECGRID or DIMENS and a slash.");

    internal::EclipseDeck deck = internal::parse_eclipse(std::move(text), path);
    CoarseMesh<3>         mesh = internal::eclipse_grid(deck);
    return {std::move(mesh), deck.rock(), deck.length_unit};
  }
} // namespace dealflux
