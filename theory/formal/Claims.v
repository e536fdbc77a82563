(** * From multimodularity to Proposition 1, Corollaries 1 and 3 and Theorem 1 *)

From Turnstile Require Export Horizons Limit.

Lemma choice_spec x : 0 <= x /\ choice x = CC \/ x < 0 /\ choice x = Jail.
Proof.
  unfold choice. pose proof (Qle_bool_iff 0 x) as H. destruct (Qle_bool 0 x); [left | right]; split; try tauto.
  apply Qnot_le_lt. now rewrite <- H.
Qed.

Lemma choice_monotone x y : x <= y -> (choice x = CC -> choice y = CC) /\ (choice y = Jail -> choice x = Jail).
Proof. intro. destruct (choice_spec x) as [[? ->] | [? ->]], (choice_spec y) as [[? ->] | [? ->]]; try easy. lra. Qed.

Lemma local_minimum_is_global (g : nat -> Q) n k :
  (forall i, (S (S i) <= n)%nat -> g (S i) - g i <= g (S (S i)) - g (S i)) -> (k <= n)%nat ->
  (k = O \/ g k <= g (k - 1)%nat) -> (k = n \/ g k <= g (S k)) -> forall i, (i <= n)%nat -> g k <= g i.
Proof.
  intros Hconvex Hk Hleft Hright i Hi.
  assert (slopes : forall a b, (a <= b)%nat -> (S b <= n)%nat -> g (S a) - g a <= g (S b) - g b).
  { induction 1 as [| b _ IH]; intro Hb; [lra |]. specialize (IH ltac:(lia)). specialize (Hconvex b Hb). lra. }
  destruct (Nat.le_gt_cases k i) as [Hki | Hik].
  - induction Hki as [| i Hki IH]; [lra |]. destruct Hright; [lia |].
    specialize (IH ltac:(lia)). specialize (slopes k i Hki Hi). lra.
  - destruct k as [| k], Hleft as [| Hleft]; try lia. replace (S k - 1)%nat with k in Hleft by lia.
    assert (falls : forall b, (i <= b)%nat -> (b <= S k)%nat -> g b <= g i); [| apply falls; lia].
    induction 1 as [| b _ IH]; intro Hb; [lra |].
    specialize (IH ltac:(lia)). specialize (slopes b k ltac:(lia) Hk). lra.
Qed.

Section Claims.
Context {I : instance}.
Variable V : state -> Q.
Hypothesis HV : multimodular_on known V.

(** The moves are from the end of the line to [here], and from [here] to [there]. *)
Lemma superconvex : theorem_1 V.
Proof.
  intros s j m l here there Hs Hhere Hthere. pose proof (proj1 Hhere) as Hm. destruct HV as [Hsym H].
  assert (V (here :: there :: s) == V (there :: here :: s)) by auto using perm_swap.
  destruct j.
  - specialize (H s (nobody Jail m) here here there Hs Hm Hm Hm Hm (nobody_first _ _) (precedes_refl _) Logic.I).
    rewrite !add_nobody, !add_fitting in H by assumption. lra.
  - specialize (H s there here here (nobody CC m) Hs Hm Hm Hm Hm Logic.I (precedes_refl _) (nobody_last _ _)).
    rewrite !add_nobody, !add_fitting in H by assumption. lra.
Qed.

(** The two halves of Theorem 1 add up to convexity in the split. *)
Lemma best_split : corollary_3 V.
Proof.
  intros s m n k jailing Hs Hm. apply local_minimum_is_global. intros i Hi. unfold jailing.
  set (p := e Jail m 0). set (q := e CC m 0). set (rest := (n - S (S i))%nat).
  replace (n - S i)%nat with (S rest) by lia. replace (n - i)%nat with (S (S rest)) by lia. cbn [repeat app].
  set (t := repeat p i ++ repeat q rest ++ s). assert (fits p /\ fits q) as [Hp Hq] by now split; apply arrival_fits.
  assert (Ht : is_state t) by (unfold t; auto). destruct HV as [Hsym _].
  rewrite <- (Hsym (p :: q :: t) (p :: repeat p i ++ q :: _)), <- (Hsym (q :: q :: t) (repeat p i ++ q :: q :: _));
    auto; [| unfold t; now rewrite <- !Permutation_middle ..].
  pose proof (superconvex t Jail m O Ht Hp Hq) as in_jail. pose proof (superconvex t CC m O Ht Hq Hp) as in_cc.
  cbn [other] in in_jail, in_cc. fold p q in in_jail, in_cc.
  assert (V (p :: q :: t) == V (q :: p :: t)) by auto using perm_swap. lra.
Qed.

Hypotheses (Hwell : well_formed) (Hclose : close_sentences) (Hrule : decisions <> PerClass).

Lemma rest_of_day m : (m < classes)%nat ->
  exists rest, (forall j, given m j = Enter (e j m 0) rest) /\ multimodular_on (beside m) (best rest V).
Proof.
  intro Hm. unfold given. destruct decisions eqn:E; [| | easy]; eexists; (split; [reflexivity |]).
  - apply (on_less known); [apply beside_known | easy].
  - apply on_in_turn; [easy | destruct (arrival_chances Hwell m Hm); simpl; auto |].
    apply on_sequential; auto; [lia | apply beside_known |].
    intros r n Hr Hn. apply (beside_longer m); [apply file_order; auto |]; easy.
Qed.

(** A move within a station does not overlap the arrival's switch, so it raises the preference. *)
Lemma move_raises_preference s m a b : is_state s -> (m < classes)%nat -> known a -> known b ->
  housed a = housed b -> precedes a b -> preference V (add a s) m <= preference V (add b s) m.
Proof.
  intros Hs Hm Ha Hb Hsame ab%older_precedes. destruct (rest_of_day m Hm) as (rest & E & Hsym & H).
  unfold preference. rewrite !E, !shift_add. cbn [best]. apply shift_is_state in Hs.
  pose proof (proj2 (older_settled Hclose a Ha) m Hm) as Ba. pose proof (proj2 (older_settled Hclose b Hb) m Hm) as Bb.
  pose proof (arrival_beside Jail m Hm) as Bp. pose proof (arrival_beside CC m Hm) as Bq.
  repeat change (e ?j m 0 :: ?t) with (add (e j m 0) t).
  destruct (housed b) eqn:Where.
  - assert (before : precedes (older b) (e Jail m 0)).
    { destruct (beside_sides _ _ Bb) as [| after]; [easy |].
      unfold precedes in after. simpl in after. now rewrite Where in after. }
    specialize (H _ _ _ _ _ Hs Ba Bb Bp Bq ab before Logic.I).
    rewrite !(Hsym (add (e _ m 0) (add (older _) _)) (add (older _) (add (e _ m 0) (shift s))))
      by auto using add_swap.
    lra.
  - assert (after : precedes (e CC m 0) (older a)).
    { destruct (beside_sides _ _ Ba) as [before |]; [| easy].
      unfold precedes in before. simpl in before. now rewrite Hsame in before. }
    specialize (H _ _ _ _ _ Hs Bp Bq Ba Bb Logic.I after ab). lra.
Qed.

Lemma threshold : proposition_1 V.
Proof.
  intros s m j n l Hs Hm Hfits. pose proof (proj1 Hfits).
  rewrite <- (add_fitting _ s Hfits), <- (add_nobody j n s) at 1.
  destruct j; apply choice_monotone, move_raises_preference; auto.
Qed.

Lemma nearer_to_release : corollary_1 V.
Proof.
  intros s m j n l1 l2 Hs Hm Hfits Hl. pose proof Hfits as [Hn Hl2%Nat.leb_le]. cbn [housed class los] in *.
  rewrite <- !add_fitting by (split; [easy | apply Nat.leb_le; simpl; lia]).
  destruct j; apply choice_monotone, move_raises_preference; auto;
    unfold precedes, days_left; cbn [housed class los]; lia.
Qed.

End Claims.

Lemma value_structured {I : instance} V : well_formed -> assumption_1 -> decisions <> PerClass ->
  shared_violation -> close_sentences -> is_value V -> structured V.
Proof.
  intros. assert (multimodular_on known V) by auto using value_multimodular, horizon_multimodular.
  unfold structured. auto 10 using on_whole_line, threshold, nearer_to_release, superconvex, best_split.
Qed.

Lemma same_are_close {I : instance} : same_sentences -> close_sentences.
Proof. intro E. split; [intros m n j Hm Hn | intros m n Hmn; left; intro j]; rewrite (E m n j); lia. Qed.

Lemma one_class_shares {I : instance} : classes = 1%nat -> shared_violation /\ same_sentences.
Proof.
  intro. split; [exists (fun _ => 0), (violation 0); intros m k Hm | intros m n j Hm Hn; f_equal; lia].
  replace m with O by lia. lra.
Qed.
