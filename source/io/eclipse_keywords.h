#ifndef dealflux_io_eclipse_keywords_h
#define dealflux_io_eclipse_keywords_h

// How each keyword is treated. None goes by the pattern of its name: ISOLNUM
// and AQUNUM look like region numbers, and change the flow.

#include <map>
#include <set>
#include <string>

namespace dealflux::internal::eclipse_keywords
{
  using Keywords = std::set<std::string>;

  inline const Keywords cell_arrays =
    {"ACTNUM", "DX", "DY", "DZ", "PERMX", "PERMY", "PERMZ", "PORO", "TOPS"};

  /** Not supported, and harmless only if they are one everywhere. */
  inline const Keywords multipliers =
    {"MULTX", "MULTX-", "MULTY", "MULTY-", "MULTZ", "MULTZ-", "NTG"};

  /** The unit systems, and the words of GRIDUNIT, with their lengths. */
  inline const std::map<std::string, std::string>
    unit_systems = {{"FIELD", "ft"},
                    {"LAB", "cm"},
                    {"METRIC", "m"},
                    {"PVT-M", "m"}},
    grid_units   = {{"CM", "cm"},
                    {"FEET", "ft"},
                    {"FT", "ft"},
                    {"M", "m"},
                    {"METERS", "m"},
                    {"METRES", "m"}};

  inline const Keywords harmless_without_data = {"ECHO",
                                                 "EDIT",
                                                 "FIPOWG",
                                                 "GRID",
                                                 "INIT",
                                                 "NEWTRAN",
                                                 "NOECHO",
                                                 "NOGGF",
                                                 "NONNC",
                                                 "NOWARN",
                                                 "OLDTRAN",
                                                 "RPTISOL",
                                                 "RPTRUNSP",
                                                 "WARN"};

  inline const Keywords harmless_with_one_record = {"COORDSYS",
                                                    "FACIES",
                                                    "GDORIENT",
                                                    "GRIDFILE",
                                                    "MAPAXES",
                                                    "MAPUNITS",
                                                    "MESSAGES",
                                                    "MULTPV",
                                                    "PORV",
                                                    "PRESSURE",
                                                    "RHO",
                                                    "SGAS",
                                                    "SOIL",
                                                    "SWAT",
                                                    "SWATINIT",
                                                    "SWCR",
                                                    "SWL",
                                                    "SWU",
                                                    "THCONR"};

  /** Labels, which act only through keywords that are refused or not read. */
  inline const Keywords region_numbers = {
    "ENDNUM",   "EOSNUM", "EQLNUM",  "FIPBLK",  "FIPFAC",  "FIPLAYER",
    "FIPNUM",   "FIPREG", "FIPSEG",  "FIPUNIT", "FIPZON",  "FIPZONE",
    "FLUXNUM",  "IMBNUM", "MISCNUM", "MULTNUM", "OPERNUM", "PINCHNUM",
    "PLMIXNUM", "PVTNUM", "ROCKNUM", "SATNUM",  "SURFNUM"};

  inline const Keywords report_requests = {"RPTGRID",
                                           "RPTGRIDL",
                                           "RPTINIT",
                                           "RPTPROPS",
                                           "RPTREGS",
                                           "RPTRST",
                                           "RPTSCHED",
                                           "RPTSOL"};

  /** What follows these describes fluids and schedules, not the rock. */
  inline const Keywords later_sections = {"PROPS",
                                          "REGIONS",
                                          "SCHEDULE",
                                          "SOLUTION",
                                          "SUMMARY"};

  inline const Keywords harmful_in_runspec =
    {"DUALPERM", "DUALPORO", "RADIAL", "SKIP", "SKIP100", "SKIP300", "SPIDER"};
} // namespace dealflux::internal::eclipse_keywords

#endif
