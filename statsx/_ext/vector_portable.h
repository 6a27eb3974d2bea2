/* The vector vocabulary of both_paths.h with one lane, in plain C. */
typedef double vec_portable;
typedef int v_mask_portable;

static inline double v_set_portable(double x) { return x; }
static inline double v_load_portable(const double *p) { return *p; }
static inline void v_store_portable(double *p, double x) { *p = x; }
static inline double v_fma_portable(double a, double b, double c) { return a * b + c; }
static inline double v_sqrt_portable(double x) { return sqrt(x); }
static inline double v_abs_portable(double x) { return fabs(x); }
static inline double v_min_portable(double a, double b) { return a < b ? a : b; }
static inline double v_max_portable(double a, double b) { return a > b ? a : b; }
static inline int v_less_portable(double a, double b) { return a < b; }
static inline int v_any_portable(int mask) { return mask; }
static inline double v_select_portable(int mask, double a, double b) { return mask ? a : b; }
static inline double v_sum_portable(double x) { return x; }
static inline double v_exp_portable(double x) { return exp(x); }
static inline double v_log_portable(double x) { return log(x); }
