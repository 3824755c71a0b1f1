#ifndef dealflux_io_eclipse_keywords_h
#define dealflux_io_eclipse_keywords_h

// How each keyword is treated. None goes by the pattern of its name: ISOLNUM
// and AQUNUM look like region numbers, and change the flow.

#include <array>
#include <map>
#include <set>
#include <string>

namespace dealflux::internal::eclipse_keywords
{
  using Keywords = std::set<std::string>;

  inline const Keywords cell_arrays = {
    "ACTNUM",  "DX",     "DY",    "DZ",      "FLUXNUM", "MINPVV",
    "MULTNUM", "MULTPV", "MULTX", "MULTX-",  "MULTY",   "MULTY-",
    "MULTZ",   "MULTZ-", "NTG",   "OPERNUM", "PERMX",   "PERMY",
    "PERMZ",   "PORO",   "PORV",  "TOPS"};

  /** In the order of a cell's faces. */
  inline const std::array<std::string, 6> face_multipliers = {
    {"MULTX-", "MULTX", "MULTY-", "MULTY", "MULTZ-", "MULTZ"}};

  /** Those in the EDIT section multiply those in GRID. */
  inline const Keywords multipliers =
    {"MULTPV", "MULTX", "MULTX-", "MULTY", "MULTY-", "MULTZ", "MULTZ-"};

  /** Each edit of a box, and the same for a region. */
  inline const std::map<std::string, std::string> edits = {
    {"ADD", "ADD"},
    {"ADDREG", "ADD"},
    {"COPY", "COPY"},
    {"COPYREG", "COPY"},
    {"EQUALREG", "EQUALS"},
    {"EQUALS", "EQUALS"},
    {"MULTIPLY", "MULTIPLY"},
    {"MULTIREG", "MULTIPLY"}};

  /** The others that are read, and have data. */
  inline const Keywords with_data = {
    "BOX",     "COORD",   "DIMENS",   "DXV",      "DYV",
    "DZV",     "FAULTS",  "FILEUNIT", "GRIDOPTS", "GRIDUNIT",
    "INCLUDE", "MINPORV", "MINPV",    "MULTFLT",  "MULTREGT",
    "NNC",     "PATHS",   "PINCH",    "SPECGRID", "ZCORN"};

  inline const Keywords without_data = {"EDIT",
                                        "ENDBOX",
                                        "ENDINC",
                                        "ENDSKIP",
                                        "GRID",
                                        "NEWTRAN",
                                        "NONNC",
                                        "OLDTRAN",
                                        "PINCHOUT",
                                        "RUNSPEC",
                                        "SKIP",
                                        "SKIP100",
                                        "SKIP300"};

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
                                                 "FIPOWG",
                                                 "INIT",
                                                 "NOECHO",
                                                 "NOGGF",
                                                 "NOWARN",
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
    "ENDNUM",   "EOSNUM",  "EQLNUM",  "FIPBLK",  "FIPFAC",
    "FIPLAYER", "FIPNUM",  "FIPREG",  "FIPSEG",  "FIPUNIT",
    "FIPZON",   "FIPZONE", "IMBNUM",  "MISCNUM", "PINCHNUM",
    "PLMIXNUM", "PVTNUM",  "ROCKNUM", "SATNUM",  "SURFNUM"};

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

  inline const Keywords harmful_in_runspec = {"DUALPERM",
                                              "DUALPORO",
                                              "RADIAL",
                                              "SPIDER"};

  inline bool
  is_harmless_record(const std::string &keyword)
  {
    return harmless_with_one_record.count(keyword) +
             region_numbers.count(keyword) + report_requests.count(keyword) >
           0;
  }
} // namespace dealflux::internal::eclipse_keywords

#endif
