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

# Twenty more, each in the notation of a book that teaches it.
FROM_BOOKS = {
    "spruce budworm": """\
dN/dt = r_B N(1 - N/K_B) - BN^2/(A^2 + N^2)
r_B = 1.52, K_B = 355, B = 43.2, A = 11.1
N(0) = 20
""",
    "Lotka-Volterra predation": """\
dV/dt = rV - αVP
dP/dt = βVP - qP
r = 0.8
α = 0.04
β = 0.01
q = 0.4
V(0) = 50, P(0) = 10
""",
    "chemostat": """\
dN/dt = α₁(C/(1 + C))N − N
dC/dt = −(C/(1 + C))N − C + α₂
α₁ = 3; α₂ = 2
N(0) = 0.1; C(0) = 2
""",
    "SEIR with births": """\
dS/dt = μ - (βI + μ)S
dE/dt = βSI - (μ + σ)E
dI/dt = σE - (μ + γ)I
dR/dt = γI - μR
where μ = 1/(70*365), β = 520/365, σ = 1/14 and γ = 1/7
S(0) = 0.1, E(0) = 1e-4, I(0) = 1e-4, R(0) = 1 - S(0) - E(0) - I(0)
""",
    "three-species food chain": """\
x' = x(1 - x) - f_1(x)y
y' = f_1(x)y - f_2(y)z - d_1 y
z' = f_2(y)z - d_2 z
f_1(u) = a_1 u/(1 + b_1 u)
f_2(u) = a_2 u/(1 + b_2 u)
a_1 = 5, b_1 = 3, a_2 = 0.1, b_2 = 2, d_1 = 0.4, d_2 = 0.01
x(0) = 0.8, y(0) = 0.2, z(0) = 8
""",
    "Gompertz with harvest": """\
dN/dt = rN ln(K/N) - qEN
r = 0.5 per year
K = 1000
q = 0.01, E = 10
N_0 = 50
""",
    "Beverton-Holt": """\
N_{t+1} = R_0 N_t / (1 + [(R_0 - 1)/K] N_t)
R_0 = 1.8
K = 200
N_0 = 5
""",
    "Hassell": """\
N(t+1) = λN(t)(1 + aN(t))^-b
λ = 20, a = 0.01, b = 3
N(0) = 10
""",
    "diploid selection": """\
p(t+1) = (p(t)^2 W_AA + p(t)q(t)W_Aa)/Wbar
q(t) = 1 - p(t)
Wbar = p(t)^2 W_AA + 2p(t)q(t)W_Aa + q(t)^2 W_aa
W_AA = 0.9, W_Aa = 1, W_aa = 0.7
p(0) = 0.05
""",
    "delayed logistic map": """\
u_{t+1} = r u_t (1 - u_{t-1})
r = 2.1
u_0 = 0.1, u_1 = 0.1
""",
    "LPA flour beetles": """\
L_{t+1} = b A_t exp(-c_{el} L_t - c_{ea} A_t)
P_{t+1} = (1 - μ_l) L_t
A_{t+1} = P_t exp(-c_{pa} A_t) + (1 - μ_a) A_t
b = 6.598, c_{el} = 0.01209, c_{ea} = 0.01155, c_{pa} = 0.35
μ_l = 0.2055, μ_a = 0.96
L_0 = 250, P_0 = 5, A_0 = 100
""",
    "Nicholson's blowflies": """\
dN/dt = P N(t-τ) e^{-N(t-τ)/N_0} - δN(t)
P = 8, δ = 0.175, N_0 = 600, τ = 15
N(t) = 100 for t ≤ 0
""",
    "Nagumo bistable front": """\
u_t = D u_xx + ku(1 - u)(u - a)
D = 1, k = 1, a = 0.25
u(x,0) = 1 if x < 20, 0 otherwise
""",
    "drift in a stream": """\
∂n/∂t = rn(1 − n/K) − v ∂n/∂x + D ∂²n/∂x²,  0 < x < L
n(0,t) = 0, n(L,t) = 0
r = 1, K = 10, v = 0.5, D = 1, L = 20
n(x,0) = sin(πx/L)
""",
    "Gierer-Meinhardt": """\
∂A/∂t = k₁ - k₂A + k₃A²/B + D_A∇²A
∂B/∂t = k₄A² - k₅B + D_B∇²B
k₁ = 0.1, k₂ = 1, k₃ = 1, k₄ = 1, k₅ = 1
D_A = 1, D_B = 30
""",
    "density-dependent dispersal": """\
∂S/∂t = ∂/∂x (D(S) ∂S/∂x) + εS(1 - S/K)
D(S) = D_0 (S/K)^m
D_0 = 2, m = 1, ε = 0.5, K = 1
S(x,0) = exp(-x²)
""",
    "Ricker integrodifference": """\
N_{t+1}(x) = ∫ k(x - y) f(N_t(y)) dy
f(N) = N e^{r(1 - N)}
k(x) = (α/2) e^{-α|x|}
r = 1.5, α = 0.5
""",
    "logistic with environmental noise": """\
dN = rN(1 - N/K)dt + σ_e N dB(t)
r = 0.3, K = 500, σ_e = 0.2
N(0) = 50
""",
    "Wright-Fisher drift": """\
X_{t+1} ~ Binomial(2N, p_t)
p_t = X_t/(2N)
N = 50
X_0 = 30
""",
    "stochastic Gompertz": """\
N_{t+1} = N_t exp(a + b ln N_t + E_t)
E_t ~ N(0, σ²)
a = 0.8, b = -0.2, σ = 0.15
N_0 = 20
""",
}
