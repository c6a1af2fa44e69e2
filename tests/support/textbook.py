"""Standard models, typed as a course writes them."""

TEXTBOOK = {
    "Fisher-KPP": """\
du/dt = r*u*(1 - u/K) + D*∇²u
r = 1
K = 1
D = 1
""",
    "KiSS": """\
∂u/∂t = r*u*(1-u) + D*∂²u/∂x²
r = 0.1
D = 1
u = 0 at boundary
""",
    "IDE fat tail": """\
N[t+1] = convolve(R*N[t]/(1 + (R-1)*N[t]/K), cauchy(a))
R = 2
K = 1
a = 1
""",
    "Klausmeier": """\
dw/dt = a - w - w*n^2 + v*dw/dx
dn/dt = w*n^2 - m*n + laplacian(n)
a = 2
m = 0.45
v = 182.5
""",
    "Schnakenberg": """\
u' = a - u + u²v + ∇²u
v' = b - u²v + d∇²v
a = 0.1; b = 0.9; d = 40
""",
    "Levin-Segel": """\
dP/dt = a*P + e*P^2 - b*P*H + mu*laplacian(P)
dH/dt = c*P*H - d*H^2 + nu*laplacian(H)
a = 0.5
e = 0.5
b = 1
c = 1
d = 0.5
mu = 1
nu = 30
""",
    "Rosenzweig-MacArthur": """\
dN/dt = r*N*(1-N/K) - a*N*P/(1+a*h*N) + D_N*∇²N
dP/dt = e*a*N*P/(1+a*h*N) - m*P + D_P*∇²P
r = 1
K = 5
a = 1
h = 1
e = 0.6
m = 0.3
D_N = 1
D_P = 1
""",
    "LV founder control": """\
dN1/dt = r1*N1*(1 - (N1 + a12*N2)/K1) + D*laplacian(N1)
dN2/dt = r2*N2*(1 - (N2 + a21*N1)/K2) + D*laplacian(N2)
r1 = 1
r2 = 1
K1 = 1
K2 = 1
a12 = 1.5
a21 = 1.5
D = 0.1
""",
    "SIR wave": """\
dS/dt = -beta*S*I
dI/dt = beta*S*I - gamma*I + D*laplacian(I)
dR/dt = gamma*I
beta = 1
gamma = 0.5
D = 1
S(0) = 1
I(0) = 0.01
R(0) = 0
""",
    "Seasonal SIR": """\
beta = beta0*(1 + eps*sin(2*pi*t))
dS/dt = mu - beta*S*I - mu*S
dI/dt = beta*S*I - (gamma + mu)*I
beta0 = 500
eps = 0.1
mu = 0.02
gamma = 50
""",
    "Source-sink": """\
r = if habitat > 0.5 then 0.5 else -0.2
dN/dt = r*N - c*N^2 + m*(mean(N) - N)
c = 0.01
m = 0.1
""",
    "Stage matrix": """\
J(t+1) = f*A(t)*exp(-c*A(t))
A(t+1) = sJ*J(t) + sA*A(t)
f = 4
c = 1e-2
sJ = 0.3
sA = 0.5
""",
    "Red noise": """\
E[t+1] = rho*E[t] + sigma*sqrt(1-rho^2)*normal(0,1)
N[t+1] = N[t]*exp(r*(1-N[t]/K) + E[t])
rho = 0.7
sigma = 0.2
r = 0.5
K = 100
""",
    "Moran effect": """\
X_{t+1} = a*X_t + sigma*(sqrt(rho)*global_noise() + sqrt(1-rho)*randn())
a = 0.5
sigma = 0.2
rho = 0.6
""",
    "Demographic stochasticity": """\
N[t+1] = poisson(N[t]*exp(r*(1 - N[t]/K)))
r = 0.5
K = 10
""",
    "Chemotaxis": """\
du/dt = D*laplacian(u) - chi*div(u*grad(c)) + r*u*(1-u)
dc/dt = laplacian(c) + u - c
D = 1
chi = 6
r = 1
""",
    "Non-local competition": """\
du/dt = r*u*(1 - convolve(u, tophat(R))) + D*laplacian(u)
r = 1
R = 5
D = 0.05
""",
    "Levins": """\
dp/dt = cp(1-p) - ep
c = 0.5
e = 0.2
""",
    "Nicholson-Bailey CML": """\
H_{t+1} = lambda*H_t*exp(-a*P_t)
P_{t+1} = c*H_t*(1 - exp(-a*P_t))
lambda = 2
a = 0.1
c = 1
disperse H 0.2
disperse P 0.89
""",
    "Hutchinson delay logistic": """\
dN/dt = r*N(t)*(1 - N(t - tau)/K) + D*laplacian(N)
r = 1
tau = 1.8
K = 1
D = 0.1
""",
}
