#include <dealflux/methods/method.h>

#include <cstring>
#include <iostream>
#include <set>

namespace dealflux
{
  std::string
  to_string(const Method method)
  {
    const char *const names[] = {"multipoint",
                                 "multipoint-nonsymmetric",
                                 "mimetic",
                                 "hybrid-rt",
                                 "hybrid-bdm",
                                 "mixed-fv",
                                 "automatic",
                                 "two-point"};
    return names[static_cast<unsigned int>(method)];
  }

  Method
  method_from_string(const std::string &name)
  {
    std::vector<Method> methods = {Method::automatic, Method::two_point};
    methods.insert(methods.begin() + 1, all_methods.begin(), all_methods.end());
    std::string known;
    for (const Method method : methods)
      {
        if (name == to_string(method))
          return method;
        known += (known.empty() ? "" : ", ") + to_string(method);
      }
    internal::refuse(
      "There is no method \"", name, "\". The methods are ", known, '.');
  }

  std::string
  internal::without_numbers(const std::string &warning)
  {
    // Digits in quotes are part of a name.
    std::string result;
    bool        is_quoted = false;
    for (const char letter : warning)
      if (is_quoted ^= letter == '"';
          is_quoted || std::strchr("0123456789.e+-", letter) == nullptr)
        result += letter;
    return result;
  }

  WarningHandler
  warning_printer()
  {
    return [seen = std::make_shared<std::set<std::string>>()](
             const std::string &warning) {
      if (seen->insert(internal::without_numbers(warning)).second)
        std::cerr << "dealflux warning: " << warning << '\n';
    };
  }

  template <int dim>
  Method
  choose_method(const MeshQuality &quality,
                const Method       method,
                const unsigned int degree)
  {
    if (method != Method::automatic)
      return method;
    if (quality.is_polyhedral)
      return Method::mimetic;
    if (degree > 1)
      return quality.is_rough || quality.is_mixed ? Method::hybrid_rt :
                                                    Method::multipoint;
    // In 2D mimetic costs about as much as the nonsymmetric method, and unlike
    // that stays definite under any anisotropy.
    return !quality.is_rough && !quality.is_mixed ? Method::multipoint :
           dim == 2                               ? Method::mimetic :
                      Method::multipoint_nonsymmetric;
  }

  Method
  internal::method_to_keep(const Method asked, const std::string &ran)
  {
    return ran == to_string(Method::multipoint) ? asked :
                                                  method_from_string(ran);
  }

  template <int dim>
  std::optional<std::string>
  internal::order_warning(const MeshQuality &quality,
                          const Method       method,
                          const unsigned int degree)
  {
    if (!quality.is_rough || (dim == 2 && method == Method::hybrid_rt))
      return std::nullopt;
    return message("The cells are far from ",
                   dim == 2 ? "parallelograms" : "parallelepipeds",
                   " (defect ",
                   quality.defect,
                   "), and ",
                   to_string(method),
                   " falls short of order ",
                   degree,
                   " on such meshes. ",
                   method == Method::hybrid_rt || dim == 3 ?
                     "Refine" :
                     "Use hybrid-rt, or refine",
                   " this mesh uniformly.");
  }

  template <int dim>
  std::optional<std::string>
  convergence_warning(const MeshQuality &quality,
                      const Method       asked,
                      const Options     &options)
  {
    const Method method = choose_method<dim>(quality, asked, options.degree);
    if (options.degree > 1)
      return internal::order_warning<dim>(quality, method, options.degree);

    // Whether two-point fluxes are consistent depends on K, so a solve tells.
    if (quality.is_polyhedral || method == Method::two_point)
      return std::nullopt;
    const bool needs_parallelograms =
      method == Method::multipoint ||
      (method == Method::mixed_fv &&
       options.rotated_q1 == RotatedQ1::parametric) ||
      (dim == 3 && method != Method::multipoint_nonsymmetric);
    const char *const remedy = dim == 2 ? "multipoint-nonsymmetric or mimetic" :
                                          "multipoint-nonsymmetric";

    if (quality.is_rough && needs_parallelograms)
      return internal::message("The cells are far from ",
                               dim == 2 ? "parallelograms" : "parallelepipeds",
                               " (defect ",
                               quality.defect,
                               "), and ",
                               to_string(method),
                               method == Method::hybrid_bdm ?
                                 " loses its order" :
                                 " does not converge",
                               " on such meshes. Use ",
                               remedy,
                               ", or refine this mesh uniformly.");
    if (quality.is_mixed && method == Method::multipoint)
      return internal::message(
        "The flux of multipoint does not converge at the faces where "
        "a triangle meets a quadrilateral. Use ",
        remedy,
        '.');
    return std::nullopt;
  }

  template Method
  choose_method<2>(const MeshQuality &, const Method, const unsigned int);
  template Method
  choose_method<3>(const MeshQuality &, const Method, const unsigned int);
  template std::optional<std::string>
  internal::order_warning<2>(const MeshQuality &,
                             const Method,
                             const unsigned int);
  template std::optional<std::string>
  internal::order_warning<3>(const MeshQuality &,
                             const Method,
                             const unsigned int);
  template std::optional<std::string>
  convergence_warning<2>(const MeshQuality &, const Method, const Options &);
  template std::optional<std::string>
  convergence_warning<3>(const MeshQuality &, const Method, const Options &);
} // namespace dealflux
