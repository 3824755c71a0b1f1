#include "io/eclipse_deck.h"

#include "eclipse_keywords.h"

namespace dealflux::internal
{
  namespace
  {
    double
    in_metres(const std::string &unit)
    {
      return unit == "ft" ? 0.3048 : unit == "cm" ? 0.01 : 1;
    }
  } // namespace

  std::string
  EclipseDeck::describe(const std::size_t cell) const
  {
    const auto [i, j, k] = index_of(cell);
    return message("cell (", i + 1, ", ", j + 1, ", ", k + 1, ')');
  }

  const std::vector<double> *
  EclipseDeck::find(const std::string &keyword) const
  {
    const auto entry = arrays.find(keyword);
    return entry == arrays.end() ? nullptr : &entry->second;
  }

  bool
  EclipseDeck::is_active(const std::size_t cell) const
  {
    const std::vector<double> *const flags = find("ACTNUM");
    return flags == nullptr || (*flags)[cell] != 0;
  }

  RockProperties
  EclipseDeck::rock() const
  {
    const auto checked = [this](const std::string &keyword) {
      std::vector<double> values(find(keyword) != nullptr ? n_cells() : 0);
      for (std::size_t cell = 0; cell < values.size(); ++cell)
        if (is_active(cell))
          values[cell] = value(keyword, cell, 0);
      return values;
    };

    RockProperties result{
      {checked("PERMX"), checked("PERMY"), checked("PERMZ")},
      checked("PORO"),
      notices,
      true,
      checked("NTG")};
    for (std::size_t cell = 0; cell < result.porosity.size(); ++cell)
      if (result.porosity[cell] == 0 && is_active(cell))
        {
          result.notices.push_back(
            message(file_name,
                    ": PORO is zero in active cells, first in ",
                    describe(cell),
                    ". They stay active: it counts only in the file of the "
                    "mesh, and if it is not zero throughout."));
          break;
        }
    for (std::size_t cell = 0; cell < result.porosity.size(); ++cell)
      if (is_active(cell))
        result.porosity[cell] *=
          value("NTG", cell, 1) * value("MULTPV", cell, 1);
    for (const unsigned int d : {1, 2})
      if (result.permeability[0].empty() && !result.permeability[d].empty())
        refuse(file_name, " has PERM", "XYZ"[d], " but no PERMX.");
      else if (!result.permeability[0].empty() &&
               result.permeability[d].empty() && shape[d] > 1)
        result.notices.push_back(message(
          file_name, " has no PERM", "XYZ"[d], ", so PERMX is used for it."));
    return result;
  }

  double
  EclipseDeck::value(const std::string &keyword,
                     const std::size_t  cell,
                     const double       otherwise) const
  {
    const std::vector<double> *const values = find(keyword);
    if (values == nullptr)
      return otherwise;
    if (const double entry = (*values)[cell]; std::isnan(entry))
      fail(keyword, " has no value for ", describe(cell), '.');
    else if (entry < 0 || !std::isfinite(entry))
      fail(keyword,
           " is ",
           entry,
           " in ",
           describe(cell),
           ", and must be finite and not negative.");
    return (*values)[cell];
  }

  double
  EclipseDeck::deck_length() const
  {
    return unit_system.empty() ?
             1 :
             in_metres(eclipse_keywords::unit_systems.at(unit_system)) /
               in_metres(length_unit.name);
  }

  double
  EclipseDeck::deck_volume() const
  {
    // A barrel has 42 gallons of 231 cubic inches.
    const bool has_barrels =
      unit_system.empty() ? length_unit.name == "ft" : unit_system == "FIELD";
    return std::pow(deck_length(), 3) * (has_barrels ? 42. * 231 / 1728 : 1);
  }

  double
  EclipseDeck::deck_transmissibility() const
  {
    // One centipoise and unit of volume, for each unit of time and of pressure.
    constexpr double  millidarcy = 1e-10 / 101325, day = 86400;
    const double      metres    = in_metres(length_unit.name);
    const std::string system    = !unit_system.empty()     ? unit_system :
                                  length_unit.name == "ft" ? "FIELD" :
                                  length_unit.name == "cm" ? "LAB" :
                                                             "METRIC";
    const double pascal_seconds = system == "FIELD" ? 6894.757293168 * day :
                                  system == "LAB"   ? 101325. * 3600 :
                                  system == "PVT-M" ? 101325 * day :
                                                      1e5 * day;
    return 1e-3 * deck_volume() * metres * metres / pascal_seconds / millidarcy;
  }

  std::optional<std::string>
  EclipseDeck::connection_keyword() const
  {
    for (const std::string &name : eclipse_keywords::face_multipliers)
      if (const std::vector<double> *const values = find(name))
        for (std::size_t cell = 0; cell < values->size(); ++cell)
          if ((*values)[cell] != 1 && is_active(cell))
            return name + " (or MULTFLT) in " + describe(cell);
    if (!region_multipliers.empty())
      return "MULTREGT";
    if (!links.empty())
      return "NNC";
    for (std::size_t cell = 0; pinch && cell < n_cells(); ++cell)
      if (!is_active(cell))
        return "PINCH across the inactive " + describe(cell);
    return std::nullopt;
  }
} // namespace dealflux::internal
