#include <dealflux/methods/method.h>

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
                                 "mixed-fv"};
    return names[static_cast<unsigned int>(method)];
  }

  Method
  method_from_string(const std::string &name)
  {
    std::string known;
    for (const Method method : all_methods)
      {
        if (name == to_string(method))
          return method;
        known += (known.empty() ? "" : ", ") + to_string(method);
      }
    internal::refuse(
      "There is no method \"", name, "\". The methods are ", known, '.');
  }

  template <int dim>
  std::optional<std::string>
  convergence_warning(const MeshQuality &quality,
                      const Method       method,
                      const Options     &options)
  {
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
                               " does not converge on such meshes. Use ",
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

  template std::optional<std::string>
  convergence_warning<2>(const MeshQuality &, const Method, const Options &);
  template std::optional<std::string>
  convergence_warning<3>(const MeshQuality &, const Method, const Options &);
} // namespace dealflux
