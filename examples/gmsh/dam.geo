// The ground under a dam: 60 m by 20 m of sand, with a wall and a lens of clay.
SetFactory("OpenCASCADE");
Rectangle(1) = {-30, -20, 0, 60, 20};
Rectangle(2) = {-6, -2, 0, 12, 2}; // the foot of the dam
Rectangle(3) = {-6, -10, 0, 1, 10}; // the wall below it
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};

// Fragments make the sand and the clay share the nodes of their interface.
Disk(5) = {12, -11, 0, 10, 3};
BooleanFragments{Surface{4, 5}; Delete;}{}

Physical Surface("clay") = {5};
Physical Surface("sand") = {6};
Physical Curve("upstream") = Curve In BoundingBox{-31, -0.1, -1, -5, 0.1, 1};
Physical Curve("downstream") = Curve In BoundingBox{5, -0.1, -1, 31, 0.1, 1};

Mesh.MeshSizeMax = 1.5;
