// The source of fichera.msh: gmsh -3 fichera.geo -format msh22
SetFactory("OpenCASCADE");
Box(1) = {-1, -1, -1, 2, 2, 2};
Box(2) = {0, 0, 0, 1, 1, 1};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
Physical Volume("rock") = {3};
Physical Surface("wall") = Surface{:};
Mesh.MeshSizeMin = 1; Mesh.MeshSizeMax = 1;
