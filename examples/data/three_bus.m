function mpc = three_bus
% A made-up grid: a cheap unit behind a thin line, and a dear one beside the load.
mpc.version = '2';
mpc.baseMVA = 100;
%          bus type Pd  Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [1   3    0   0  0  0  1    1  0  230    1    1.1  0.9
           2   2    60  10 0  0  1    1  0  230    1    1.1  0.9
           3   2    240 40 0  0  1    1  0  230    1    1.1  0.9];
%          bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [1   0  0  200  -200 1  100   1      300  0
           2   0  0  200  -200 1  100   1      200  0
           3   0  0  200  -200 1  100   1      200  0];
%             from to r    x   b rateA rateB rateC tap shift status angmin angmax
mpc.branch = [1    2  0.01 0.1 0 200   0     0     0   0     1      -360   360
              2    3  0.01 0.1 0 200   0     0     0   0     1      -360   360
              1    3  0.01 0.1 0 120   0     0     0   0     1      -360   360];
%              model startup shutdown n c2   c1 c0
mpc.gencost = [2     0       0        3 0.01 12 0
               2     0       0        3 0    18 0
               2     0       0        3 0.02 45 0];
