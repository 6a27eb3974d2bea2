/* The compiled laws. J counts the terms of a law that has several, and is otherwise 1.
 *
 * A law's header gives the length of its row, name_WIDTH(J), and of what it keeps of a period,
 * name_KEPT(J), and two functions:
 *   name_evaluate  the score at z, and the log density as term + log(factor), 1 <= factor <= J;
 *   name_adjoint   adds the derivative of (of_logpdf * log density + of_score * score) in the row
 *                  to `gradient`, and returns that in z added to of_z.
 */
#include "mixture.h"
#include "skewt.h"
#include "student.h"
#define EACH_LAW(X) X(mixture) X(student) X(skewt)
