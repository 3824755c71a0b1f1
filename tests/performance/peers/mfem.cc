// The two problems of ../with_mfem.cc, in MFEM.
//
//   mfem_peer hybrid|condensed DIMENSION CELLS_ALONG_A_SIDE DEGREE
//   AGGRESSIVE_LEVELS
//
// Prints the seconds from the finished mesh to the solution, the iterations,
// (f, u), and the resident bytes after the start and at the peak.

#include <mfem.hpp>

#include <chrono>
#include <fstream>
#include <iomanip>
#include <iostream>

namespace
{
  using namespace mfem;

  double
  status_bytes(const std::string &key)
  {
    std::ifstream status("/proc/self/status");
    double        kilobytes = 0;
    for (std::string word; status >> word;)
      if (word == key)
        status >> kilobytes;
    return 1024 * kilobytes;
  }

  /** Returns the iterations and (f, u). */
  std::pair<int, double>
  solve_reduced(ParBilinearForm  &form,
                ParLinearForm    &load,
                const Array<int> &given,
                const int         aggressive_levels)
  {
    load.Assemble();
    form.Assemble();
    ParGridFunction u(form.ParFESpace());
    u = 0.;
    HypreParMatrix matrix;
    Vector         x, rhs;
    form.FormLinearSystem(given, u, load, matrix, x, rhs);

    HypreBoomerAMG amg(matrix);
    amg.SetPrintLevel(0);
    amg.SetAggressiveCoarsening(aggressive_levels);
    CGSolver cg(MPI_COMM_WORLD);
    cg.SetOperator(matrix);
    cg.SetPreconditioner(amg);
    cg.SetRelTol(1e-10);
    cg.SetMaxIter(2000);
    cg.Mult(rhs, x);
    form.RecoverFEMSolution(x, load, u);
    return {cg.GetNumIterations(), load(u)};
  }

  std::pair<int, double>
  hybridized(ParMesh &mesh, const int degree, const int aggressive_levels)
  {
    const int                       dim = mesh.Dimension();
    const RT_FECollection           fluxes(degree, dim);
    const DG_Interface_FECollection traces(degree, dim);
    ParFiniteElementSpace space(&mesh, &fluxes), multipliers(&mesh, &traces);
    VectorFunctionCoefficient f(dim, [](const Vector &x, Vector &value) {
      value    = 0.;
      value(0) = x(0) * x(1);
    });
    ParLinearForm             load(&space);
    load.AddDomainIntegrator(new VectorFEDomainLFIntegrator(f));
    ParBilinearForm form(&space);
    form.AddDomainIntegrator(new DivDivIntegrator);
    form.AddDomainIntegrator(new VectorFEMassIntegrator);
    const Array<int> given;
    form.EnableHybridization(
      &multipliers, new NormalTraceJumpIntegrator, given);
    return solve_reduced(form, load, given, aggressive_levels);
  }

  std::pair<int, double>
  condensed(ParMesh &mesh, const int degree, const int aggressive_levels)
  {
    const H1_FECollection functions(degree, mesh.Dimension());
    ParFiniteElementSpace space(&mesh, &functions);
    FunctionCoefficient   f([](const Vector &x) { return x(0) * x(1); });
    // Ours has these points too, and MFEM's default in 3D has more.
    const IntegrationRule &rule =
      IntRules.Get(mesh.GetElementGeometry(0), 2 * degree + 1);
    ParLinearForm load(&space);
    load.AddDomainIntegrator(new DomainLFIntegrator(f, &rule));
    ParBilinearForm form(&space);
    form.AddDomainIntegrator(new DiffusionIntegrator(&rule));
    form.EnableStaticCondensation();
    Array<int> given;
    space.GetBoundaryTrueDofs(given);
    return solve_reduced(form, load, given, aggressive_levels);
  }
} // namespace

int
main(int argc, char **argv)
{
  if (argc != 6)
    return 1;
  Mpi::Init(argc, argv);
  Hypre::Init();
  const double start_bytes = status_bytes("VmRSS:");
  const int    n           = std::stoi(argv[3]);
  Mesh         serial      = std::stoi(argv[2]) == 2 ?
                               Mesh::MakeCartesian2D(n, n, Element::QUADRILATERAL) :
                               Mesh::MakeCartesian3D(n, n, n, Element::HEXAHEDRON);
  ParMesh      mesh(MPI_COMM_WORLD, serial);
  serial.Clear();

  const auto start = std::chrono::steady_clock::now();
  const auto [iterations, work] =
    (std::string(argv[1]) == "hybrid" ? hybridized : condensed)(
      mesh, std::stoi(argv[4]), std::stoi(argv[5]));
  const std::chrono::duration<double> seconds =
    std::chrono::steady_clock::now() - start;
  std::cout << std::setprecision(15) << seconds.count() << ' ' << iterations
            << ' ' << work << ' ' << start_bytes << ' '
            << status_bytes("VmHWM:") << '\n';
}
