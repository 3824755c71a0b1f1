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

      ElementFactory(const unsigned int       only_degree,
                     std::function<Element()> make)
        : only_degree(only_degree)
        , make(std::move(make))
      {}

      Element
      get(const unsigned int degree) const override
      {
        Element element = make();
        if (degree != only_degree)
          refuse(
            "The only element of its family is ", element->get_name(), '.');
        return element;
      }

      Element
      get(const Quadrature<1> &) const override
      {
        return get(numbers::invalid_unsigned_int);
      }

    private:
      const unsigned int             only_degree;
      const std::function<Element()> make;
    };

    template <int dim, typename Element, typename... Arguments>
    void
    add_name(const std::string &name,
             const unsigned int degree,
             const Arguments... arguments)
    {
      // deal.II takes over the factories.
      for (const DoFPlacement placement :
           {DoFPlacement::faces, DoFPlacement::cell})
        FETools::add_fe_name<dim, dim>(
          placement == DoFPlacement::cell ? name + "_cell" : name,
          new ElementFactory<dim>(degree, [=] {
            return std::make_unique<Element>(arguments..., placement);
          }));
    }

    template <int dim>
    void
    add_names()
    {
      add_name<dim, FE_BDMVertex<dim>>(
        "FE_BDMVertex", 1, ReferenceCells::get_hypercube<dim>());
      add_name<dim, FE_BDMVertex<dim>>(
        "FE_BDMVertex_simplex", 1, ReferenceCells::get_simplex<dim>());
      add_name<dim, FE_SimplexRaviartThomas<dim>>("FE_SimplexRaviartThomas", 0);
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
