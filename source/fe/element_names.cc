#include <dealflux/base/exceptions.h>
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/fe_crouzeix_raviart.h>
#include <dealflux/fe/fe_rotated_q1.h>
#include <dealflux/fe/fe_simplex_raviart_thomas.h>

// deal.II's library does not instantiate FETools::add_fe_name().
#include <deal.II/fe/fe_tools.templates.h>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    class ElementFactory : public FETools::FEFactoryBase<dim>
    {
    public:
      using Element = std::unique_ptr<FiniteElement<dim>>;

      explicit ElementFactory(std::function<Element(const unsigned int)> make)
        : make(std::move(make))
      {}

      Element
      get(const unsigned int degree) const override
      {
        return make(degree);
      }

      Element
      get(const Quadrature<1> &) const override
      {
        return get(numbers::invalid_unsigned_int);
      }

    private:
      const std::function<Element(const unsigned int)> make;
    };

    /** @p make takes a degree and a placement. */
    template <int dim, typename Make>
    void
    add_family(const std::string &name, const Make &make)
    {
      // deal.II takes over the factories.
      for (const DoFPlacement placement :
           {DoFPlacement::faces, DoFPlacement::cell})
        FETools::add_fe_name<dim, dim>(
          placement == DoFPlacement::cell ? name + "_cell" : name,
          new ElementFactory<dim>([=](const unsigned int degree) {
            return make(degree, placement);
          }));
    }

    template <int dim, typename Element>
    void
    add_name(const std::string &name, const unsigned int only_degree)
    {
      add_family<dim>(
        name, [=](const unsigned int degree, const DoFPlacement placement) {
          auto element = std::make_unique<Element>(placement);
          if (degree != only_degree)
            refuse(
              "The only element of its family is ", element->get_name(), '.');
          return element;
        });
    }

    template <int dim>
    void
    add_names()
    {
      for (const bool is_simplex : {false, true})
        add_family<dim>(
          is_simplex ? "FE_BDMVertex_simplex" : "FE_BDMVertex",
          [=](const unsigned int degree, const DoFPlacement placement) {
            return std::make_unique<FE_BDMVertex<dim>>(
              degree,
              CellShape<dim>::get(is_simplex).reference_cell,
              placement);
          });
      add_family<dim>(
        "FE_SimplexRaviartThomas",
        [](const unsigned int degree, const DoFPlacement placement) {
          return std::make_unique<FE_SimplexRaviartThomas<dim>>(degree,
                                                                placement);
        });
      add_name<dim, FE_CrouzeixRaviart<dim>>("FE_CrouzeixRaviart", 1);
      add_name<dim, FE_RotatedQ1<dim>>("FE_RotatedQ1", 1);
    }
  } // namespace

  bool
  register_element_names()
  {
    static const bool is_done = [] {
      add_names<2>();
      add_names<3>();
      return true;
    }();
    return is_done;
  }
} // namespace dealflux::internal
