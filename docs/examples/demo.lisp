; For lisp.c. It prints two sums, and how many notes are left of 21,000.

(define count-up (lambda (n list) (if (< 0 n) (count-up (+ n -1) (cons n list)) list)))
(define sum (lambda (list total) (if list (sum (cdr list) (+ total (car list))) total)))

; Reversing in place rewrites every link while the collector follows them.
(define reverse! (lambda (list done) (if list (reverse! (swap-cdr! list done) list) done)))
(define turn (lambda (list times) (if (< 0 times) (turn (reverse! list ()) (+ times -1)) list)))
(print (sum (turn (count-up 50000 ()) 9) 0))

; Each note points to its key, and goes with it all the same.
(define annotate (lambda (list all)
  (if list (annotate (cdr (set-note! list (cons (car list) list))) all) all)))
(define noted (lambda (list) (annotate list list)))
(define drop (lambda (times) (if (< 0 times) (drop (+ times (+ -2 (car (noted (count-up 10 ())))))) 0)))
(define sum-notes (lambda (list total) (if list (sum-notes (cdr list) (+ total (car (note list)))) total)))

(define kept (noted (count-up 1000 ())))
(drop 2000)
(define left (count-notes))
(print (sum-notes kept 0))
(print left)
