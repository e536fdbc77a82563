(** * The model and the theorems

    This file has no proofs, and it is all that a reader must trust. Theorems.v proves each statement of its last part.
    Every number is an exact rational, and every function can be run. *)

From Coq Require Export List QArith Qminmax.
Export ListNotations.

Definition count (n : nat) : Q := inject_Z (Z.of_nat n).
Definition sum {A} (f : A -> Q) (xs : list A) : Q := fold_right (fun x rest => f x + rest) 0 xs.
Definition total : list Q -> Q := sum (fun p => p).
Fixpoint power (x : Q) (n : nat) : Q := match n with O => 1 | S n => x * power x n end.
Definition convex (f : nat -> Q) := forall k, f (S k) - f k <= f (S (S k)) - f (S k).

(** ** Instances and states *)

Inductive station := Jail | CC.
Inductive rule := Batch | Sequential | PerClass.

(** The keys of an instance file. Classes are numbered from 0, in the file's order. *)
Class instance := {
  discount : Q;
  decisions : rule;
  holding : station -> nat -> Q;
  classes : nat;
  arrivals : nat -> list Q;
  sentence : nat -> station -> nat;
  recidivism : nat -> station -> Q;
  violation : nat -> nat -> Q }.

(** A state lists its residents, so the manual's s + e(j,m,l) is [e j m l :: s]. *)
Record resident := e { housed : station; class : nat; los : nat }.
Definition state := list resident.

(** A day's arrivals are a tree of chances and choices. [best d f y] is the least expected [f], starting from [y]. *)
Inductive day := Done | Enter (r : resident) (next : day) | Choose (a b : day) | Chance (p : Q) (a b : day).

Fixpoint best (d : day) (f : state -> Q) (y : state) : Q :=
  match d with
  | Done => f y
  | Enter r next => best next f (r :: y)
  | Choose a b => Qmin (best a f y) (best b f y)
  | Chance p a b => p * best a f y + (1 - p) * best b f y
  end.

(** From P(0), P(1), ..., the chance of one more arrival after 0, 1, ... have come. [draw] then sees how many do. *)
Fixpoint chances (law : list Q) : list Q :=
  match law with _ :: (_ :: _) as more => total more / total law :: chances more | _ => [] end.
Fixpoint draw (ps : list Q) (next : nat -> day) : day :=
  match ps with [] => next O | p :: later => Chance p (draw later (fun n => next (S n))) (next O) end.

Definition place (m : nat) (next : day) := Choose (Enter (e Jail m 0) next) (Enter (e CC m 0) next).
Fixpoint in_turn (m : nat) (ps : list Q) (next : day) : day :=
  match ps with [] => next | p :: later => Chance p (place m (in_turn m later next)) next end.

Definition same (j k : station) := match j, k with Jail, Jail | CC, CC => true | _, _ => false end.
Definition other (j : station) := match j with Jail => CC | CC => Jail end.
Definition at_station (j : station) (s : state) := filter (fun r => same (housed r) j) s.
Definition occupancy (j : station) (s : state) := length (at_station j s).

(** A class's cost of reoffending, its window in days, and its daily risk after reaching the community. *)
Record hazard := { unit_cost : Q; window : nat; risk : station -> nat -> Q }.

Section Model.
Context {I : instance}.

Definition serving (r : resident) := los r <=? sentence (class r) (housed r).
Definition fits (r : resident) := (class r < classes)%nat /\ serving r = true.
Definition is_state : state -> Prop := Forall fits.
Definition older (r : resident) := e (housed r) (class r) (S (los r)).
Definition shift (s : state) : state := filter serving (map older s).

Definition violation_cost (s : state) := sum (fun r => violation (class r) (occupancy CC s)) (at_station CC s).
Definition C (s : state) :=
  holding Jail (occupancy Jail s) + holding CC (occupancy CC s)
  + sum (fun r => recidivism (class r) (housed r)) s + violation_cost s.

(** ** The three decision rules, and the value *)

(** All of the day's arrivals are seen, and then placed. *)
Fixpoint batch (ms seen : list nat) : day :=
  match ms with
  | [] => fold_right place Done seen
  | m :: later => draw (chances (arrivals m)) (fun n => batch later (repeat m n ++ seen))
  end.

(** One at a time, class by class, not knowing who else comes. *)
Definition sequential (ms : list nat) : day := fold_right (fun m => in_turn m (chances (arrivals m))) Done ms.

(** A station for each class, chosen before any arrival is seen. *)
Definition send (j : station) (m : nat) (next : day) :=
  draw (chances (arrivals m)) (fun n => Nat.iter n (Enter (e j m 0)) next).
Fixpoint per_class (ms : list nat) (sent : day) : day :=
  match ms with
  | [] => sent
  | m :: later => Choose (per_class later (send Jail m sent)) (per_class later (send CC m sent))
  end.

Definition all_classes := seq 0 classes.
Definition today : day :=
  match decisions with
  | Batch => batch all_classes []
  | Sequential => sequential all_classes
  | PerClass => per_class all_classes Done
  end.

Definition bellman (V : state -> Q) (s : state) := C s + discount * best today V (shift s).
Definition solves_bellman (V : state -> Q) := forall s, is_state s -> V s == bellman V s.

(** [horizon n] has [n] days of arrivals, after which the system empties. [Qred] puts a fraction in lowest terms. *)
Definition longest := list_max (map (fun m => Nat.max (sentence m Jail) (sentence m CC)) all_classes).
Fixpoint clearance (days : nat) (s : state) : Q :=
  match days with O => C [] / (1 - discount) | S days => C s + discount * clearance days (shift s) end.
Fixpoint horizon (n : nat) (s : state) : Q :=
  Qred (match n with O => clearance (S longest) s | S n => bellman (horizon n) s end).

Definition is_value (V : state -> Q) := solves_bellman V \/ exists n, V = horizon n.

(** The optimal cost with station [j]: for a lone arrival, for the day's first, or for the whole class. *)
Definition given (m : nat) (j : station) : day :=
  match decisions with
  | Batch => Enter (e j m 0) Done
  | Sequential => Enter (e j m 0) (in_turn m (tl (chances (arrivals m))) (sequential (seq (S m) (classes - S m))))
  | PerClass => per_class (remove Nat.eq_dec m all_classes) (send j m Done)
  end.
Definition preference (V : state -> Q) s m := best (given m Jail) V (shift s) - best (given m CC) V (shift s).
Definition choice (advantage : Q) := if Qle_bool 0 advantage then CC else Jail.
Definition policy (V : state -> Q) s m := choice (preference V s m).

(** The paper's Psi (EC.15, EC.16), and the preference when that one arrival is judged on a window of [w] days. *)
Definition Psi (h : hazard) (m : nat) (j : station) (w : nat) :=
  let delay := match j with Jail => sentence m Jail | CC => O end in
  unit_cost h * sum (fun t => power discount (t + delay) * risk h j t) (seq 0 (S w - delay)).
Definition preference_within (h : hazard) (w : nat) (V : state -> Q) s m :=
  let comes := match decisions with PerClass => 1 - hd 0 (arrivals m) | _ => 1 end in
  let surcharge j := comes * (Psi h m j w - Psi h m j (window h)) in
  preference V s m + surcharge Jail - surcharge CC.

(** ** Hypotheses *)

Definition is_law (law : list Q) := Forall (Qle 0) law /\ total law == 1.
Definition well_formed :=
  0 <= discount < 1 /\ (0 < classes)%nat /\ forall m, (m < classes)%nat -> is_law (arrivals m).

Definition assumption_1 :=
  (forall j, convex (holding j)) /\
  forall r s, fits r -> is_state s -> convex (fun k => violation_cost (repeat r k ++ s)).

(** [tau] is the paper's day after which the risks do not rise. That a window outlasts it is part of [Longer_window]. *)
Definition assumption_2 (h : hazard) (tau : nat) :=
  0 <= unit_cost h /\ (forall t, risk h CC t <= risk h Jail t) /\
  forall j t, (tau < t)%nat -> risk h j (S t) <= risk h j t.

Definition increasing_costs :=
  (forall j k, holding j k <= holding j (S k)) /\
  forall m, (m < classes)%nat ->
    (forall j, 0 <= recidivism m j) /\ 0 <= violation m 1 /\ forall k, violation m (S k) <= violation m (S (S k)).

(** The conditions for several classes. Under [batch] the classes may be listed in any order. *)
Definition shared_violation := exists a g, forall m k, (m < classes)%nat -> violation m k == a m + g k.
Definition no_longer m n := forall j, (sentence m j <= sentence n j)%nat.
Definition same_sentences := forall m n j, (m < classes)%nat -> (n < classes)%nat -> sentence m j = sentence n j.
Definition close_sentences :=
  (forall m n j, (m < classes)%nat -> (n < classes)%nat -> (sentence m j <= sentence n j + 1)%nat) /\
  forall m n, (m < n < classes)%nat -> no_longer m n \/ decisions = Batch /\ no_longer n m.

(** ** Claims *)

(** The line runs through jail by days left rising, then through CC by days left falling. At either end stands a
    resident whose sentence is over, and adding them adds nobody. For one class the line is therefore
    nobody, jail d, ..., jail 0, CC 0, ..., CC d, nobody, by LOS. *)
Definition days_left (r : resident) := (S (sentence (class r) (housed r)) - los r)%nat.
Definition add (r : resident) (s : state) := if serving r then r :: s else s.
Definition precedes (a b : resident) :=
  match housed a, housed b with
  | Jail, Jail => (days_left a <= days_left b)%nat
  | Jail, CC => True
  | CC, Jail => False
  | CC, CC => (days_left b <= days_left a)%nat
  end.

(** For moves from [a] to [b] and from [c] to [d] that do not overlap. Hajek's definition asks it of single steps. *)
Definition multimodular (V : state -> Q) := forall s a b c d,
  is_state s -> Forall (fun r => class r < classes)%nat [a; b; c; d] -> precedes a b -> precedes b c -> precedes c d ->
  V (add a (add c s)) + V (add b (add d s)) <= V (add a (add d s)) + V (add b (add c s)).

Definition proposition_1 (V : state -> Q) := forall s m j n l,
  is_state s -> (m < classes)%nat -> fits (e j n l) ->
  policy V s m = other j -> policy V (e j n l :: s) m = other j.

Definition corollary_1 (V : state -> Q) := forall s m j n l1 l2,
  is_state s -> (m < classes)%nat -> fits (e j n l2) -> (l1 < l2)%nat ->
  policy V (e j n l1 :: s) m = j -> policy V (e j n l2 :: s) m = j.

Definition theorem_1 (V : state -> Q) := forall s j m l,
  let here := e j m l in let there := e (other j) m l in
  is_state s -> fits here -> fits there ->
  V (here :: there :: s) - V (there :: s) <= V (here :: here :: s) - V (here :: s).

Definition corollary_3 (V : state -> Q) := forall s m n k,
  let jailing i := V (repeat (e Jail m 0) i ++ repeat (e CC m 0) (n - i) ++ s) in
  is_state s -> (m < classes)%nat -> (k <= n)%nat ->
  (k = O \/ jailing k <= jailing (k - 1)%nat) -> (k = n \/ jailing k <= jailing (S k)) ->
  forall i, (i <= n)%nat -> jailing k <= jailing i.

Definition structured V := multimodular V /\ proposition_1 V /\ corollary_1 V /\ theorem_1 V /\ corollary_3 V.

End Model.

(** ** Two instances: examples/one-class.toml, and the gallery's theorem-1-two-classes *)

Definition ordinary : instance := {|
  discount := 9 # 10; decisions := Batch; classes := 1;
  holding j k := match j with Jail => 2 * count k * count k | CC => count k * count k end;
  arrivals _ := [1 # 4; 1 # 2; 1 # 4];
  sentence _ j := match j with Jail => 2%nat | CC => 3%nat end;
  recidivism _ j := match j with Jail => 1 | CC => 0 end;
  violation _ k := count k / 2 |}.

Definition two_classes : instance := {|
  discount := 1 # 2; decisions := Batch; classes := 2;
  holding _ _ := 0;
  arrivals _ := [1 # 2; 1 # 2];
  sentence m j := match m, j with O, CC => 1%nat | _, _ => O end;
  recidivism m j := match m, j with S _, Jail => 1 | _, _ => 0 end;
  violation m k := match m with O => 0 | _ => count (k - 1) end |}.

(** ** The theorems *)

(** Drawing the arrivals one by one gives the expectation under their law. *)
Definition Draws_follow_the_law := forall law next f y, is_law law ->
  best (draw (chances law) next) f y == sum (fun n => nth n law 0 * best (next n) f y) (seq 0 (length law)).

Definition Value_exists := forall I : instance, well_formed -> exists V, solves_bellman V.

Definition Value_is_unique := forall (I : instance) V W, well_formed -> solves_bellman V -> solves_bellman W ->
  forall s, is_state s -> V s == W s.

(** [is_value] covers the solution of the Bellman equation and each finite horizon. *)
Definition One_class := forall (I : instance) V, well_formed -> assumption_1 -> decisions <> PerClass ->
  classes = 1%nat -> is_value V -> structured V.

Definition Shared_sentences := forall (I : instance) V, well_formed -> assumption_1 -> decisions <> PerClass ->
  shared_violation -> same_sentences -> is_value V -> structured V.

Definition Sentences_a_day_apart := forall (I : instance) V, well_formed -> assumption_1 -> decisions <> PerClass ->
  shared_violation -> close_sentences -> is_value V -> structured V.

(** Proposition 2. It needs no convexity, and nothing of [V]. *)
Definition Longer_window := forall (I : instance) h tau V s m w1 w2, well_formed -> assumption_2 h tau ->
  (m < classes)%nat -> (sentence m Jail + tau < w1 <= w2)%nat ->
  choice (preference_within h w1 V s m) = CC -> choice (preference_within h w2 V s m) = CC.

(** Lemma EC.5. It needs no convexity either. *)
Definition Value_increases := forall (I : instance) V, well_formed -> increasing_costs -> is_value V ->
  forall r s, fits r -> is_state s -> V s <= V (r :: s).

Definition Ordinary_meets_the_hypotheses := let I := ordinary in
  well_formed /\ assumption_1 /\ increasing_costs /\ exists V, solves_bellman V /\ structured V.

Definition Two_classes_break_theorem_1 := let I := two_classes in
  well_formed /\ assumption_1 /\ forall V, solves_bellman V -> ~ theorem_1 V.
